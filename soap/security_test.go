package soap_test

import (
	"bytes"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"math/big"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/beevik/etree"

	"github.com/heimdall-pdp/heimdall/soap"
)

const (
	wss          = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-"
	exclusive    = "http://www.w3.org/2001/10/xml-exc-c14n#"
	rsaSHA256    = "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"
	digestSHA256 = "http://www.w3.org/2001/04/xmlenc#sha256"
)

var noon = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// issue returns a signer under issuer, or a root if that has no chain.
func issue(name string, issuer soap.Signer) soap.Signer {
	key := must(rsa.GenerateKey(rand.Reader, 2048))
	template := &x509.Certificate{SerialNumber: big.NewInt(7), Subject: pkix.Name{CommonName: name}, NotBefore: noon, NotAfter: noon.AddDate(100, 0, 0)}
	parent, parentKey := template, crypto.Signer(key)
	if issuer.Chain != nil {
		parent, parentKey = issuer.Chain[0], issuer.Key
	}
	certificate := must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, template, parent, key.Public(), parentKey))))
	return soap.Signer{Chain: append([]*x509.Certificate{certificate}, issuer.Chain...), Key: key}
}

var (
	root  = sync.OnceValue(func() soap.Signer { return issue("root", soap.Signer{}) })
	alice = sync.OnceValue(func() soap.Signer { return issue("alice", root()) })
	proxy = sync.OnceValue(func() soap.Signer { return issue("proxy", alice()) })
)

// destroy returns a request with a reference property, x:id.
func destroy(version soap.AddressingVersion) *soap.Envelope {
	id, payload := example.New("id"), example.New("destroy")
	id.SetText("job-7")
	payload.SetText("gently")
	return soap.EndpointReference{Version: version, Address: "urn:jobs", Properties: []*etree.Element{id}}.NewRequest("urn:destroy", payload)
}

func signed(t testing.TB, e *soap.Envelope, signer soap.Signer, at time.Time) string {
	t.Helper()
	if err := e.Sign(signer, at); err != nil {
		t.Fatal(err)
	}
	return string(e.Bytes())
}

func verifierAt(now time.Time, options soap.VerifierOptions) *soap.Verifier {
	options.Now = func() time.Time { return now }
	return soap.NewVerifier(options)
}

var secured = soap.ReadOptions{Understood: []soap.Name{soap.SecurityHeader}}

func anyone(soap.Proof) error { return nil }

func verify[Text string | []byte](v *soap.Verifier, message Text) (soap.Proof, error) {
	e, err := soap.Read(bytes.NewReader([]byte(message)), secured)
	if err != nil {
		return soap.Proof{}, err
	}
	return v.Verify(e, anyone)
}

func wantProof[Text string | []byte](t *testing.T, v *soap.Verifier, message Text) soap.Proof {
	t.Helper()
	proof, err := verify(v, message)
	if err != nil {
		t.Fatalf("%v\n%s", err, message)
	}
	return proof
}

func wantFault[Text string | []byte](t *testing.T, v *soap.Verifier, message Text, code soap.Code, reason string) {
	t.Helper()
	if _, err := verify(v, message); err == nil {
		t.Errorf("accepted, and want a %s fault with %q:\n%s", code, reason, message)
	} else if fault := soap.FaultFor(err); fault.Code != code || !strings.Contains(fault.Reason, reason) {
		t.Errorf("got %v; want a %s fault with %q", fault, code, reason)
	}
}

func names(chain []*x509.Certificate) string {
	var all []string
	for _, certificate := range chain {
		all = append(all, certificate.Subject.CommonName)
	}
	return strings.Join(all, " ")
}
