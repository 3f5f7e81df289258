package bridge

import (
	"crypto"
	"crypto/tls"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
)

const (
	ceDN      = "/O=Test/CN=host/ce.test"
	aliceDN   = "/O=Test/CN=Alice"
	olgaDN    = "/O=Test/CN=Olga"
	serviceDN = "/O=Test/CN=heimdall"
	// elsewhere is only ever a request's RemoteAddr.
	elsewhere = "192.0.2.9:1234"
	untrusted = "127.0.0.2:1234"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// grid has the credentials of the tests. An impostor has ce's DN from another authority.
type grid struct {
	authority                          *gsi.Authority
	ce, alice, olga, service, impostor gsi.Credential
}

var people = sync.OnceValue(func() grid {
	ca := must(gsi.NewAuthority("/O=Test/CN=CA"))
	return grid{
		ca, must(ca.Issue(ceDN)), must(ca.Issue(aliceDN)), must(ca.Issue(olgaDN)), must(ca.Issue(serviceDN)),
		must(must(gsi.NewAuthority("/O=Test/CN=CA")).Issue(ceDN)),
	}
})

// newGrid also knows the bridge ce by its DN and Olga as a viewer by her account.
// Alice is in the grid-mapfile, and has no role.
func newGrid(t *testing.T, gate caller.Config) *fixture {
	dir := t.TempDir()
	gridMap := filepath.Join(t.TempDir(), "grid-mapfile")
	if err := os.WriteFile(gridMap, []byte(`"`+aliceDN+`" alice,guest`+"\n"+`"`+olgaDN+`" olga,ops`), 0o600); err != nil {
		t.Fatal(err)
	}
	if err := people().authority.WriteDir(dir); err != nil {
		t.Fatal(err)
	}
	gate.Trust, gate.GridMap = must(gsi.OpenTrust(dir, gsi.TrustOptions{})), must(gsi.OpenGridMap(gridMap))
	f := newFixtureWith(t, gate,
		caller.Caller{Name: "ce", Role: caller.Bridge, DN: "CN=host/ce.test,O=Test"},
		caller.Caller{Name: "operators", Role: caller.Viewer, Account: "ops"})
	f.config.Credential = func() gsi.Credential { return people().service }
	return f
}

func parse(text string) *soap.Envelope {
	return must(soap.Read(strings.NewReader(text), soap.ReadOptions{Understood: []soap.Name{soap.SecurityHeader}}))
}

func signAt(text string, by gsi.Credential, hash crypto.Hash, at time.Time) string {
	envelope := parse(text)
	if err := envelope.Sign(soap.Signer{Chain: by.Chain, Key: by.Key, Hash: hash}, at); err != nil {
		panic(err)
	}
	return string(envelope.Bytes())
}

func sign(text string, by gsi.Credential) string { return signAt(text, by, crypto.SHA256, time.Now()) }

func withPassword(text string, token soap.UsernameToken) string {
	envelope := parse(text)
	envelope.SetUsernameToken(token, time.Now())
	return string(envelope.Bytes())
}

func from(address string, r *http.Request) *http.Request {
	r.RemoteAddr = address
	return r
}

// overTLS makes a request come from elsewhere, with a client certificate unless that is zero.
func overTLS(client gsi.Credential, r *http.Request) *http.Request {
	r.TLS = &tls.ConnectionState{PeerCertificates: client.Chain}
	return from(elsewhere, r)
}

// wantSources checks whose events the PDP has got since the last check.
func (f *fixture) wantSources(want ...string) {
	f.t.Helper()
	var got []string
	for _, in := range f.inputs {
		got = append(got, in.Source)
	}
	if f.inputs = nil; strings.Join(got, " ") != strings.Join(want, " ") {
		f.t.Errorf("the PDP got events from %q, want %q", got, want)
	}
}
