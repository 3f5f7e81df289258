package web_test

import (
	"crypto/tls"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
)

func TestSignIn(t *testing.T) {
	r := newRig(t)
	b := r.browser()
	b.get("/").leadsTo("/signin")
	b.get("/user?name=a%26b").leadsTo("/signin?next=%2Fuser%3Fname%3Da%2526b")
	b.post("/signin", "token", "").want(401, "A token is needed")
	b.post("/signin", "token", "wrong").want(401, "not known here")
	b.post("/signin", "token", "bridge-secret").want(403, "the-bridge has the role bridge")
	if b.cookie != nil {
		t.Fatal("a refusal set a cookie")
	}
	b.post("/signin", "token", "\ufeff viewer-secret\r\n", "next", "/user?name=a%26b").leadsTo("/user?name=a%26b")
	if c := b.cookie; !c.HttpOnly || c.SameSite != http.SameSiteLaxMode || c.Secure || strings.Contains(c.Value, "secret") {
		t.Errorf("the cookie is %s", c)
	}
	b.get("/").want(200, "the-viewer")

	for _, b := range []*browser{{rig: r, tls: &tls.ConnectionState{}}, {rig: r, address: b.address, header: http.Header{"Origin": {"https://example.com"}}}} {
		if b.post("/signin", "token", "admin-secret").leadsTo("/"); !b.cookie.Secure {
			t.Errorf("under TLS the cookie is %s", b.cookie)
		}
	}
}

func TestSignInLeadsToNoOtherSite(t *testing.T) {
	b := newRig(t).browser()
	for _, next := range []string{"https://a.example/", "//a.example", "///a.example", `/\a.example`, `/./\a.example`, "/\t/a.example", "/%2Fa.example", "javascript:1", "a.example"} {
		b.post("/signin", "token", "admin-secret", "next", next).leadsTo("/")
	}
}

func TestSessionsEnd(t *testing.T) {
	for name, end := range map[string]func(*browser){
		"sign-out":        func(b *browser) { b.post("/signout").leadsTo("/signin") },
		"expiry":          func(b *browser) { b.now = b.now.Add(time.Second) },
		"revocation":      func(b *browser) { b.issue("viewer") },
		"another sign-in": func(b *browser) { b.post("/signin", "token", "viewer-secret") },
		"many sign-ins": func(b *browser) {
			for range 64 {
				b.browser().post("/signin", "token", "admin-secret")
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			b := r.signIn("admin")
			r.now = r.now.Add(12*time.Hour - time.Second)
			other, cookie := r.signIn("viewer"), b.cookie
			b.get("/patterns").want(200)
			end(b)
			b.cookie = cookie
			b.get("/").leadsTo("/signin")
			other.get("/patterns").want(200)
		})
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestSignInByCertificate(t *testing.T) {
	authority, dir := must(gsi.NewAuthority("/O=Grid/CN=CA")), t.TempDir()
	if err := authority.WriteDir(dir); err != nil {
		t.Fatal(err)
	}
	b := newTrustingRig(t, must(gsi.OpenTrust(dir, gsi.TrustOptions{}))).browser()
	if err := b.callers.Add(caller.Caller{Name: "ops", Role: caller.Admin, DN: "/O=Grid/CN=Ops"}); err != nil {
		t.Fatal(err)
	}
	ops, stranger := must(authority.Issue("/O=Grid/CN=Ops")), must(authority.Issue("/O=Grid/CN=Stranger"))
	present := func(c gsi.Credential) { b.tls = &tls.ConnectionState{PeerCertificates: c.Chain} }

	for _, later := range []gsi.Credential{{}, stranger} {
		present(ops)
		b.get("/").leadsTo("/signin")
		b.get("/signin").want(200, "Your certificate names you as ops")
		b.post("/signin").leadsTo("/")
		b.get("/edit").want(200)
		present(later)
		b.get("/").leadsTo("/signin")
	}
	b.get("/signin").want(200, "/O=Grid/CN=Stranger has no role")
	b.post("/signin").want(403)
	b.post("/signin", "token", "viewer-secret").leadsTo("/")

	present(must(ops.Proxy(gsi.Limited)))
	b.post("/signin").leadsTo("/")
	b.get("/edit").want(403, "limited proxy")
}

func TestNoCleartextOffLoopback(t *testing.T) {
	b := newRig(t).signIn("admin")
	b.address = "192.0.2.7:5000"
	b.get("/").leadsTo("/signin")
	if p := b.get("/signin").want(200, "not encrypted"); p.find(`(name="token")`) != "" {
		t.Error("the page asks for a token")
	}
	b.post("/signin", "token", "admin-secret").want(401, "plain HTTP takes no tokens")
}

// changing has a request of each kind that changes something.
var changing = [][]string{
	{"/edit", "file", "new.xspl", "text", quotaText, "do", "deploy"},
	{"/pattern", "name", "OpenJobs", "p.limit", "4", "do", "shadow"},
	{"/change", "op", "remove", "file", "quota.xspl", "base", "3"},
	{"/retry", "id", "9"},
	{"/release"},
}

func TestOnlyAnAdminsOwnFormChanges(t *testing.T) {
	r := newRig(t)
	admin, viewer := r.signIn("admin"), r.signIn("viewer")
	for _, c := range changing {
		r.browser().post(c[0], c[1:]...).want(401)
		viewer.post(c[0], c[1:]...).want(403, "only an admin")
		for _, csrf := range []string{"", viewer.csrf} {
			admin.post(c[0], append(c[1:], "csrf", csrf)...).want(403, "not from this session")
		}
		admin.header = http.Header{"Sec-Fetch-Site": {"same-site"}}
		admin.post(c[0], c[1:]...).want(403)
		admin.post("/signin", "token", "viewer-secret").want(403)
		admin.header = nil
	}
	admin.get("/change?op=remove&file=quota.xspl&base=3&confirmed=&csrf=" + admin.csrf).want(200)
	viewer.get("/edit").want(403)
	if len(r.changes)+len(r.retries)+len(r.releases) > 0 {
		t.Fatalf("there were changes: %v, %v, %v", r.changes, r.retries, r.releases)
	}
	for _, c := range changing {
		admin.post(c[0], c[1:]...).want(303)
	}
	if len(r.changes) != 3 || len(r.retries) != 1 || r.retries[0].Author != "the-admin" || len(r.releases) != 1 || r.releases[0].Author != "the-admin" {
		t.Errorf("the admin's changes are %v, %v and %v", r.changes, r.retries, r.releases)
	}
}
