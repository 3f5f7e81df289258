package soap_test

import (
	"bytes"
	"crypto"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/soap"
)

func seedDocuments(f *testing.F) {
	f.Add(`<p:a xmlns:p="u" xmlns:q="v" xmlns="w" q:z="1" b="&#9;&quot;"><b xmlns="">t&#13;<![CDATA[<]]></b><q:c xml:lang="en"/><!-- c --></p:a>`)
	f.Add(`<a xmlns:p="u"><p:b xmlns:p="v"><p:c xmlns:p="u" p:d="é"/></p:b></a>`)
	for _, odd := range []string{
		`<a xmlns:p="u"><b xmlns:p=""><c/></b></a>`, `<a xmlns:xml="u" xml:b="1"/>`, `<xmlns:a xmlns:xmlns="u"/>`, `<a xmlns:="u"><b/></a>`, `<a: b:="1"/>`,
		`<a xmlns:wsu="u" xmlns:soapenv="v" wsu:Id="x"><b Id="y"/><c Id="y"/></a>`, "<a b='\r\n'>\r]]&gt;\ufffd</a>", `<a>&#xD800;</a>`,
	} {
		f.Add(odd)
	}
}

// The canonical form is XML, is its own canonical form, and does not depend on where an element stands.
func FuzzCanonical(f *testing.F) {
	seedDocuments(f)
	f.Fuzz(func(t *testing.T, text string) {
		root, err := soap.ParseXML([]byte(text))
		if err != nil {
			return
		}
		for _, el := range append(root.ChildElements(), root) {
			for _, inclusive := range [][]string{nil, {"p", ""}} {
				once := soap.Canonical(el, inclusive...)
				if detached := soap.Canonical(soap.Detach(el), inclusive...); detached != once {
					t.Fatalf("%s\nis, detached,\n%s", once, detached)
				}
				again, err := soap.ParseXML([]byte(once))
				if overLimit(err) {
					continue
				}
				if err != nil || soap.Canonical(again, inclusive...) != once || soap.NameOf(again) != soap.NameOf(el) {
					t.Fatalf("%s is not its own canonical form: %v", once, err)
				}
			}
		}
	})
}

// overLimit can hold of what was within the limits, once it has more escapes and declarations.
func overLimit(err error) bool { return err != nil && strings.Contains(err.Error(), " than ") }

// Whatever can be read can be signed, sent and verified, and arrives as it was.
func FuzzSignedPayload(f *testing.F) {
	seedDocuments(f)
	signer := proxy()
	signer.Hash = crypto.SHA256
	f.Fuzz(func(t *testing.T, text string) {
		payload, err := soap.ParseXML([]byte(text))
		if err != nil {
			return
		}
		want := soap.Canonical(payload)
		e, err := soap.Read(bytes.NewReader([]byte(signed(t, soap.NewEnvelope(soap.Addressing{}, payload), signer, noon))), secured)
		if err == nil {
			_, err = verifierAt(noon, soap.VerifierOptions{}).Verify(e, anyone)
		}
		if overLimit(err) || err != nil && strings.Contains(err.Error(), " id ") { // the payload may repeat an id
			return
		}
		if err != nil || soap.Canonical(e.Payload()) != want {
			t.Fatalf("%s did not arrive: %v", want, err)
		}
	})
}
