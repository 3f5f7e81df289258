package caller

import (
	"errors"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

var gram = &url.URL{Scheme: "http", Host: "gram.test"}

func tokenFile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "token")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func container(name, trusted string) Caller {
	return Caller{Name: name, Role: Bridge, Container: gram, Trust: []netip.Prefix{netip.MustParsePrefix(trusted)}}
}

func registry(t *testing.T, callers ...Caller) *Registry {
	t.Helper()
	r := new(Registry)
	for _, c := range callers {
		if err := r.Add(c); err != nil {
			t.Fatal(err)
		}
	}
	return r
}

func TestWhoIsCalling(t *testing.T) {
	r := registry(t,
		container("site", "192.0.2.0/24"), container("node", "192.0.2.7/32"), container("link", "fe80::/64"),
		Caller{Name: "portal", Role: Bridge, TokenFile: tokenFile(t, "\xff\xfes\x003\x00\r\x00\n\x00")},
	)
	gate := NewGate(Config{Callers: r, AllowCleartext: true})
	for _, test := range []struct {
		from    string
		headers []string
		want    string
		err     error
	}{
		{"198.51.100.1:1", []string{"Bearer s3"}, "portal", nil},
		{"192.0.2.7:1", []string{"bearer  s3"}, "portal", nil},
		{"192.0.2.7:1", nil, "node", nil},
		{"192.0.2.8:1", nil, "site", nil},
		{"[::ffff:192.0.2.8]:1", nil, "site", nil},
		{"[fe80::1%eth0]:1", nil, "link", nil},
		{"127.0.0.1:1", nil, "", ErrAnonymous},
		{"192.0.2.7:1", []string{"Bearer s"}, "", ErrWrongToken},
		{"192.0.2.7:1", []string{"Bearer"}, "", ErrWrongToken},
		{"192.0.2.7:1", []string{"Basic s3"}, "", ErrWrongToken},
		{"192.0.2.7:1", []string{"Bearer s3", "Bearer other"}, "", ErrWrongToken},
	} {
		who, err := gate.IdentifyMessage(&http.Request{RemoteAddr: test.from, Header: http.Header{"Authorization": test.headers}}, nil, func(Principal) error { return nil })
		if !errors.Is(err, test.err) || err == nil && who.Name != test.want {
			t.Errorf("%s with %q: got %+v, %v", test.from, test.headers, who, err)
		}
	}
}

func TestAddRefuses(t *testing.T) {
	token := tokenFile(t, "fresh")
	for want, c := range map[string]Caller{
		"needs a name":                  {Role: Viewer, TokenFile: token},
		"control character":             {Name: "a\nb", Role: Viewer, TokenFile: token},
		"has a slash":                   {Name: "site/b", Role: Viewer, TokenFile: token},
		"a certificate's subject":       {Name: "x", Role: Viewer, DN: "gram.example.org"},
		`the DN of "portal" already`:    {Name: "x", Role: Viewer, DN: "CN=Portal, O=Grid"},
		`account of "portal" already`:   {Name: "x", Role: Viewer, Account: "www"},
		"must be 4.0 or 4.2":            {Name: "x", Role: Bridge, Container: gram, Version: "5"},
		"only a container has":          {Name: "x", Role: Bridge, TokenFile: token, Reconcile: true},
		"one line":                      {Name: "x", Role: Bridge, PasswordFile: tokenFile(t, "a\nb")},
		"belongs to the token":          {Name: "admin", Role: Admin, TokenFile: token},
		`"site" is used twice`:          {Name: "site", Role: Viewer, TokenFile: token},
		`not "root"`:                    {Name: "x", Role: "root", TokenFile: token},
		"only a bridge":                 {Name: "x", Role: Admin, TokenFile: token, AdmitOnFailure: true},
		"only a container":              {Name: "x", Role: Bridge, TokenFile: token, Trust: make([]netip.Prefix, 1)},
		"needs a token file":            {Name: "x", Role: Bridge},
		"must begin with http://":       {Name: "x", Role: Bridge, Container: &url.URL{Scheme: "gram", Opaque: "8080"}},
		`is trusted for "site" already`: container("x", "192.0.2.0/24"),
		"user name or password":         {Name: "x", Role: Bridge, Container: &url.URL{Scheme: "http", Host: "gram.test", User: url.User("bob")}},
		"no such file":                  {Name: "x", Role: Bridge, TokenFile: token + ".missing"},
		"is empty":                      {Name: "x", Role: Bridge, TokenFile: tokenFile(t, "\n")},
		"one word":                      {Name: "x", Role: Bridge, TokenFile: tokenFile(t, "Bearer abc")},
		`same token as "portal"`:        {Name: "x", Role: Bridge, TokenFile: tokenFile(t, "taken\n")},
	} {
		r := registry(t, container("site", "192.0.2.0/24"), Caller{Name: "portal", Role: Viewer, TokenFile: tokenFile(t, "taken"), DN: "/O=Grid/CN=Portal", Account: "www"})
		if err := r.Add(c); err == nil || !strings.Contains(err.Error(), want) || len(r.All()) != 2 {
			t.Errorf("got %v and %d callers, want %q and 2", err, len(r.All()), want)
		}
	}
}

func TestAdminTokenIsPrivateAndKept(t *testing.T) {
	start := func(dir string) string {
		r := new(Registry)
		if err := r.AddAdmin(dir); err != nil {
			t.Fatal(err)
		}
		token, _ := os.ReadFile(filepath.Join(dir, "admin.token"))
		if who := r.owner(string(token)); who == nil || who.Name != "admin" || who.Role != Admin {
			t.Fatalf("got %+v", who)
		}
		return string(token)
	}
	dir := filepath.Join(t.TempDir(), "new", "data")
	if first := start(dir); len(first) < 26 || start(dir) != first || start(t.TempDir()) == first {
		t.Errorf("the token %q must be long, last, and differ between folders", first)
	}
	files, _ := os.ReadDir(dir)
	if info, err := os.Stat(filepath.Join(dir, "admin.token")); err != nil || info.Mode() != 0o600 || len(files) != 1 {
		t.Errorf("got %v, %v among %v", info, err, files)
	}
}
