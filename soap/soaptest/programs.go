package soaptest

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/beevik/etree"

	"github.com/heimdall-pdp/heimdall/soap"
)

// NeedProgram skips the test if a program is not installed. Under the build
// tag live it fails the test instead.
func NeedProgram(t testing.TB, name string) {
	t.Helper()
	switch _, err := exec.LookPath(name); {
	case err != nil && programsRequired:
		t.Fatalf("%s is not installed; make test-live installs it", name)
	case err != nil:
		t.Skipf("%s is not installed; make test-live installs it", name)
	}
}

// CheckSignature has xmlsec1 verify that signer signed a message.
func CheckSignature(t testing.TB, signer *x509.Certificate, message []byte) {
	t.Helper()
	certificate := writeFile(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signer.Raw}))
	xmlsec(t, message, "--verify", "--pubkey-cert-pem", certificate, "--enabled-key-data", "rsa,key-name")
}

// SignTemplate has xmlsec1 fill in the empty values of a message's signature.
func SignTemplate(t testing.TB, signer soap.Signer, template []byte) []byte {
	t.Helper()
	der, err := x509.MarshalPKCS8PrivateKey(signer.Key)
	if err != nil {
		t.Fatal(err)
	}
	key := writeFile(t, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
	return xmlsec(t, template, "--sign", "--privkey-pem", key)
}

func xmlsec(t testing.TB, message []byte, args ...string) []byte {
	t.Helper()
	NeedProgram(t, "xmlsec1")
	root, err := soap.ParseXML(message)
	if err != nil {
		t.Fatalf("%v\n%s", err, message)
	}
	args = append(append(args, idOptions(root)...), "--enabled-reference-uris", "same-doc", writeFile(t, message))
	cmd := exec.CommandContext(t.Context(), "xmlsec1", args...)
	output, err := cmd.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		t.Fatalf("xmlsec1: %v\n%s\n%s", err, exit.Stderr, message)
	} else if err != nil {
		t.Fatal(err)
	}
	return output
}

// idOptions tells xmlsec1 which elements have ids, which no DTD does.
func idOptions(el *etree.Element) (options []string) {
	if el.SelectAttr("Id") != nil {
		options = []string{"--id-attr:Id", el.Tag}
	}
	for child := range el.ChildElementsSeq() {
		options = append(options, idOptions(child)...)
	}
	return options
}

func writeFile(t testing.TB, data []byte) string {
	t.Helper()
	file := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(file, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return file
}
