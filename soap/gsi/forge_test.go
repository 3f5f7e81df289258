package gsi

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

const (
	rootDN  = "/O=Grid/CN=Root"
	aliceDN = "/O=Grid/CN=Alice"
)

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if text == "" && err != nil || text != "" && (err == nil || !strings.Contains(err.Error(), text)) {
		t.Errorf("got error %v, want %q", err, text)
	}
}

type edit func(*x509.Certificate)

// forge issues what an Authority would not. A zero issuer makes it self-signed.
func forge(issuer Credential, subject string, edits ...edit) Credential {
	name, _ := parseName(subject)
	template := &x509.Certificate{
		RawSubject: must(name.encode(usualString)),
		NotBefore:  time.Now().Add(-time.Hour), NotAfter: time.Now().Add(24 * time.Hour),
	}
	for _, edit := range edits {
		edit(template)
	}
	key := must(rsa.GenerateKey(rand.Reader, minRSABits))
	parent, signer := template, issuer.Key
	if signer == nil {
		signer = key
	} else {
		parent = issuer.Chain[0]
	}
	cert := must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, template, parent, key.Public(), signer))))
	return Credential{slices.Concat([]*x509.Certificate{cert}, issuer.Chain), key}
}

func asCA(c *x509.Certificate) {
	c.IsCA, c.BasicConstraintsValid, c.KeyUsage = true, true, x509.KeyUsageCertSign|x509.KeyUsageCRLSign
}

func withSHA1(c *x509.Certificate) { c.SignatureAlgorithm = x509.SHA1WithRSA }

func expired(c *x509.Certificate) { c.NotAfter = time.Now().Add(-time.Minute) }

func withExtension(id asn1.ObjectIdentifier, critical bool, value []byte) edit {
	return func(c *x509.Certificate) {
		c.ExtraExtensions = append(c.ExtraExtensions, pkix.Extension{Id: id, Critical: critical, Value: value})
	}
}

func info(language asn1.ObjectIdentifier, length, draftLength int) []byte {
	return must(asn1.Marshal(certInfo{length, proxyPolicy{Language: language}, draftLength}))
}

var asProxy = withExtension(oidRFCProxy, true, info(oidInheritAll, -1, -1))

// site is a CA directory with one root, which has certified Alice.
type site struct {
	*Trust
	dir         string
	root, alice Credential
	logged      []error
}

func newSite(t *testing.T) *site {
	s := &site{dir: t.TempDir(), root: forge(Credential{}, rootDN, asCA)}
	s.alice = forge(s.root, aliceDN)
	s.alice.Chain = s.alice.Chain[:1]
	check(os.WriteFile(filepath.Join(s.dir, "00000001.0"), encodeCertificates(s.root.Chain), 0o600))
	s.Trust = must(OpenTrust(s.dir, TrustOptions{Log: func(err error) { s.logged = append(s.logged, err) }}))
	return s
}

func (s *site) write(name, text string) {
	check(os.WriteFile(filepath.Join(s.dir, name), []byte(text), 0o600))
}

func (w *watched[T]) lookNext() { w.nextLook.Store(&time.Time{}) }

func (s *site) want(t *testing.T, c Credential, text string) {
	t.Helper()
	s.directory.lookNext()
	_, err := s.Verify(c.Chain, time.Now())
	wantError(t, err, text)
}
