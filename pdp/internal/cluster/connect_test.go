package cluster

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nkeys"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/natstest"
)

func writeFile(t *testing.T, content []byte) string {
	path := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(path, content, 0o600))
	return path
}

func newNKey(t *testing.T) (public, file string) {
	pair, err := nkeys.CreateUser()
	must(t, err)
	public, err = pair.PublicKey()
	seed, seedErr := pair.Seed()
	must(t, errors.Join(err, seedErr))
	return public, writeFile(t, append(seed, '\n'))
}

// newCertificate returns the files of one for loopback that vouches for itself.
func newCertificate(t *testing.T) (certificate, key, both string) {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, IsCA: true, BasicConstraintsValid: true}
	signed, err := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	encoded, keyErr := x509.MarshalPKCS8PrivateKey(private)
	must(t, errors.Join(err, keyErr))
	signed, encoded = pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: encoded})
	return writeFile(t, signed), writeFile(t, encoded), writeFile(t, append(signed, encoded...))
}

func TestCredentials(t *testing.T) {
	public, seed := newNKey(t)
	_, otherSeed := newNKey(t)
	serverCertificate, serverKey, _ := newCertificate(t)
	certificate, key, both := newCertificate(t)
	secure := fmt.Sprintf("tls { cert_file: %q, key_file: %q, ca_file: %q, verify: true, timeout: 30 }", serverCertificate, serverKey, certificate)
	for name, c := range map[string]struct {
		server    string
		good, bad pdp.NATS // with what comes before the address for the URL
		cause     string
	}{
		"password":           {`authorization { user: u, password: "s3cret,@", timeout: 30 }`, pdp.NATS{URL: "nats://u:s3cret%2C%40@"}, pdp.NATS{URL: "nats://u:s3cret@"}, "authorization violation"},
		"token":              {`authorization { token: s3cret, timeout: 30 }`, pdp.NATS{URL: "s3cret@"}, pdp.NATS{URL: "nats://s3cret2@"}, "authorization violation"},
		"NKey":               {fmt.Sprintf("authorization { users: [{nkey: %s}], timeout: 30 }", public), pdp.NATS{Credentials: seed}, pdp.NATS{Credentials: otherSeed}, "authorization violation"},
		"client certificate": {secure, pdp.NATS{URL: "tls://", CA: serverCertificate, Certificate: certificate, Key: key}, pdp.NATS{URL: "tls://", CA: serverCertificate}, "tls"},
		"authority":          {secure, pdp.NATS{CA: serverCertificate, Certificate: both}, pdp.NATS{CA: certificate, Certificate: both}, "unknown authority"},
	} {
		t.Run(name, func(t *testing.T) {
			d := newDomain(t, c.server)
			use := func(config pdp.NATS) {
				config.URL, config.Domain, config.Replicas = config.URL+d.server.Address, "test", 1
				d.config = config
			}
			use(c.good)
			must(t, add(t, begin(t, d.journal(), "term", 0), "a"))

			use(c.bad)
			_, once := connect(d.config, "test", true, quiet)
			n := d.launch(t.TempDir())
			await(t, func() error {
				return unless(strings.Contains(strings.ToLower(n.unlinked().Error()), c.cause), "got %v, want %q", n.unlinked(), c.cause)
			})
			time.Sleep(time.Second) // for several attempts
			if said := fmt.Sprint(once, n.unlinked(), n.said); once == nil || strings.Contains(said, "s3cret") || strings.Count(said, "level=WARN") > 3 {
				t.Errorf("got %s", said)
			}
			if !strings.Contains(strings.ToLower(n.unlinked().Error()), c.cause) {
				t.Errorf("later the cause is %v", n.unlinked())
			}
		})
	}
}

func TestBadCredentialFilesAreNamed(t *testing.T) {
	junk := writeFile(t, []byte("s3cret"))
	for want, config := range map[string]pdp.NATS{"credentials": {Credentials: junk}, junk: {CA: junk}, "client certificate": {Certificate: junk}} {
		config.URL, config.Domain, config.Replicas = natstest.Start(t, "").URL(), "test", 1
		_, err := connect(config, "test", false, quiet)
		if wantError(t, err, want); strings.Contains(err.Error(), "s3cret") {
			t.Error(err)
		}
	}
}

func TestANodeWaitsForNATS(t *testing.T) {
	d := newDomain(t, "")
	d.server.Stop()
	n := d.launch(t.TempDir())
	n.wantRefusal("no NATS server can be reached")
	_, err := n.try(submission())
	wantError(t, err, "no NATS server can be reached")
	d.server.Start()
	n.deploy(pdp.File{Name: "counter.xspl", Text: counter})
	n.wantCount(0)
}
