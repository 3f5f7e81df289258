package gsi

import (
	"crypto/x509"
	"encoding/pem"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func windows(text string) string { return "\uFEFF" + strings.ReplaceAll(text, "\n", "\r\n") }

func TestRevocation(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	root, soon := &Authority{s.root}, time.Now().Add(time.Hour)
	proxy := forge(s.alice, aliceDN+"/CN=1", asProxy)
	sub := forge(s.root, "/O=Grid/CN=Sub", asCA)
	bob := forge(sub, "/O=Grid/CN=Bob")

	check(root.WriteCRL(s.dir, soon))
	s.want(t, proxy, "")
	_, err := s.Verify(proxy.Chain, soon.Add(time.Minute))
	wantError(t, err, "refused until a new one is fetched")

	check(root.WriteCRL(s.dir, soon, s.alice.Chain[0]))
	s.want(t, proxy, "revoked by "+rootDN)
	s.want(t, bob, "")
	check(root.WriteCRL(s.dir, soon, sub.Chain[0]))
	s.want(t, bob, "CN=Sub: it was revoked")
	check((&Authority{forge(Credential{}, rootDN, asCA)}).WriteCRL(s.dir, soon))
	s.want(t, proxy, "does not verify with the key")
}

func TestSigningPolicy(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	const policy = `# The root's names
 access_id_CA  X509   '/O=Grid/CN=Root'
 pos_rights    globus CA:sign
 cond_subjects globus '"/o=grid/CN=*"
     "/O=St John's/E=?@b"'
`
	s.write("00000001.signing_policy", windows(policy))
	s.want(t, s.alice, "")
	s.want(t, forge(s.root, "/O=St John's/emailAddress=a@b"), "")
	s.want(t, forge(s.root, "/O=Other/O=Grid/CN=Eve"), "does not let")
	s.want(t, forge(s.root, `/O=Grid\x2FCN=Alice`), "does not let")

	sub := forge(s.root, "/O=Grid/CN=Sub", asCA)
	outsider := forge(sub, "/O=Other/CN=Eve")
	s.want(t, outsider, "does not let /O=Grid/CN=Sub")
	s.write("00000002.0", string(encodeCertificates(sub.Chain[:1])))
	s.write("00000002.signing_policy", "access_id_CA X509 '/O=Grid/CN=Sub' pos_rights globus CA:sign cond_subjects globus '/O=Other/*'")
	s.want(t, Credential{Chain: outsider.Chain[:1]}, "")

	s.write("00000001.signing_policy", strings.Replace(policy, "CN=Root", "CN=Rot", 1))
	s.want(t, s.alice, "does not let")
}

func TestBrokenDirectoryKeepsItsState(t *testing.T) {
	t.Parallel()
	for _, test := range []struct{ file, text, want string }{
		{"00000001.0", "-----BEGIN CERTIFICATE-----\nMIIB", "cut short"},
		{"00000001.r0", "<html>", "no PEM block of type X509 CRL"},
		{"00000001.signing_policy", "", "is empty"},
		{"00000001.signing_policy", "\naccess_id_CA X509", "policy:2: "},
		{"00000001.signing_policy", "access_id_CA X509 '/CN=a", "quote is not closed"},
		{"00000001.signing_policy", "neg_rights globus CA:sign", `"neg_rights" is not`},
	} {
		s := newSite(t)
		s.write(test.file, test.text)
		s.want(t, s.alice, "")
		s.want(t, s.alice, "")
		if len(s.logged) != 1 {
			t.Fatalf("%s: logged %v, want one error", test.file, s.logged)
		}
		wantError(t, s.logged[0], test.want)
		_, err := OpenTrust(s.dir, TrustOptions{})
		wantError(t, err, test.want)
	}
}

func TestRemovedAuthority(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	s.want(t, s.alice, "")
	check(os.Remove(filepath.Join(s.dir, "00000001.0")))
	s.want(t, s.alice, "not a trusted authority")
	_, err := OpenTrust(s.dir, TrustOptions{})
	wantError(t, err, "holds no certificate")
}

func TestGridMap(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "grid-mapfile")
	write := func(text string) { check(os.WriteFile(file, []byte(text), 0o600)) }
	write(windows(`# People
"/O=Grid/CN=Alice A/E=a@b" alice, ops # on call
"/o=grid/cn=alice a/Email=A@B"	ops,extra

/O=Grid/CN=Bob bob
"/O=Grid/CN=Zo\xC3\xAB \"Z\"" zoe
"/atlas/Role=production" .atlas
`))
	m := must(OpenGridMap(file))
	var logged error
	m.Log = func(err error) { logged = err }
	want := func(dn string, accounts ...string) {
		t.Helper()
		m.entries.lookNext()
		if got := m.Accounts(dn); !slices.Equal(got, accounts) {
			t.Errorf("%s has %q, want %q", dn, got, accounts)
		}
	}
	want("emailAddress=a@b,CN=Alice A,O=Grid", "alice", "ops", "extra")
	want(`/O=Grid/CN=Zoë "Z"`, "zoe")
	want("/O=Grid/CN=Bob/CN=proxy", "bob")
	want("O=Grid/CN=Bob")

	for text, cause := range map[string]string{
		`"/CN=A a`:          "no closing quote",
		`"/CN=A"`:           "no account",
		`/CN=A B a`:         "double quotes",
		`a "/CN=A"`:         "not a distinguished name",
		"\"/CN=Zo\xeb\" zo": "not UTF-8",
	} {
		write("\n" + text)
		want("/O=Grid/CN=Bob", "bob")
		wantError(t, logged, "grid-mapfile:2: ")
		wantError(t, logged, cause)
	}
	write("")
	want("/O=Grid/CN=Bob")
}

func TestCredentialFiles(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	path := func(name string) string { return filepath.Join(dir, name) }
	write := func(name string, data []byte) { check(os.WriteFile(path(name), data, 0o600)) }
	authority := must(NewAuthority(rootDN))
	check(authority.WriteDir(path("ca")))
	trust := must(OpenTrust(path("ca"), TrustOptions{}))
	alice := must(authority.Issue(aliceDN))
	check(alice.Write(path("cert"), path("key")))
	check(must(alice.Proxy(RFC3820)).Write(path("proxy"), path("proxy")))
	for _, name := range []string{"key", "proxy"} {
		if mode := must(os.Stat(path(name))).Mode(); mode != fs.FileMode(0o600) {
			t.Errorf("%s has mode %v", name, mode)
		}
	}
	wantError(t, alice.Write(path("cert"), path("left")), "exists")

	key := string(must(os.ReadFile(path("key"))))
	write("windows", []byte(windows(key)))
	write("der", alice.Chain[0].Raw)
	write("pkcs8", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(alice.Key))}))
	write("locked1", []byte(strings.Replace(key, "-\n", "-\nProc-Type: 4,ENCRYPTED\n\n", 1)))
	write("locked8", []byte(strings.ReplaceAll(key, "RSA PRIVATE", "ENCRYPTED PRIVATE")))
	for _, test := range []struct{ cert, key, want string }{
		{"cert", "key", ""},
		{"der", "pkcs8", ""},
		{"cert", "windows", ""},
		{"proxy", "proxy", ""},
		{"cert", "locked1", "is encrypted"},
		{"cert", "locked8", "is encrypted"},
		{"cert", "proxy", "does not belong"},
		{"key", "cert", "no PEM block of type CERTIFICATE"},
		{"cert", "left", "no such file"},
	} {
		c, err := LoadCredential(path(test.cert), path(test.key))
		if err == nil {
			_, err = trust.Verify(c.Chain, time.Now())
		}
		wantError(t, err, test.want)
	}
}
