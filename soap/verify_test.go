package soap_test

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"strings"
	"testing"

	"github.com/beevik/etree"

	"github.com/heimdall-pdp/heimdall/soap"
)

// draft is a signed request that a test changes.
type draft struct{ *etree.Element }

func (d draft) find(path string) *etree.Element { return d.FindElement("//" + path) }

func (d draft) remove(path string) *etree.Element {
	el := d.find(path)
	return el.Parent().RemoveChild(el).(*etree.Element)
}

func (d draft) reference(path string) string {
	return "Reference[@URI='#" + d.find(path).SelectAttrValue("Id", "") + "']"
}

// unsign takes an element out of the signature.
func (d draft) unsign(path string) { d.remove(d.reference(path)) }

func (d draft) setKey(x509Data string) {
	d.remove("SecurityTokenReference")
	d.find("KeyInfo").AddChild(must(soap.ParseXML([]byte(`<X509Data xmlns="http://www.w3.org/2000/09/xmldsig#">` + x509Data + `</X509Data>`))))
}

// changed returns a request from proxy with a change that was made on the way,
// or that its sender made, and signed.
func changed(t *testing.T, bySender bool, change func(draft)) []byte {
	t.Helper()
	d := draft{must(soap.ParseXML([]byte(signed(t, destroy(soap.Addressing2004), proxy(), noon))))}
	change(d)
	if bySender {
		if err := soap.SignAgain(d.Element, proxy().Key); err != nil {
			t.Fatal(err)
		}
	}
	var b bytes.Buffer
	d.WriteTo(&b, &etree.WriteSettings{})
	return b.Bytes()
}

func setText(path, text string) func(draft) { return func(d draft) { d.find(path).SetText(text) } }

func setAttr(path, key, value string) func(draft) {
	return func(d draft) { d.find(path).CreateAttr(key, value) }
}

// wrap moves a signed element under holder, and leaves a forgery in its place.
func wrap(path, holder string, sameID bool) func(draft) {
	return func(d draft) {
		forgery := d.find(path)
		original := forgery.Copy()
		if !sameID {
			forgery.RemoveAttr("wsu:Id")
		}
		forgery.CreateAttr("forged", "yes")
		d.find(holder).CreateElement("Wrapper").AddChild(original)
	}
}

func TestChangesOnTheWay(t *testing.T) {
	encode := base64.StdEncoding.EncodeToString
	curve := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	notRSA := must(x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, curve.Public(), curve))
	for name, test := range map[string]struct {
		change func(draft)
		code   soap.Code
		want   string
	}{
		"payload":   {setText("destroy", "roughly"), soap.CodeFailedCheck, "/Envelope/Body: this was changed"},
		"namespace": {setAttr("destroy", "xmlns:x", "urn:other"), soap.CodeFailedCheck, "/Body"},
		"To":        {setText("To", "urn:other"), soap.CodeFailedCheck, "/To"},
		"property":  {setText("id", "job-8"), soap.CodeFailedCheck, "/id"},
		"Expires":   {setText("Expires", "2026-03-01T12:06:00Z"), soap.CodeFailedCheck, "/Timestamp"},
		"digest":    {setText("DigestValue", "AAAA"), soap.CodeFailedCheck, "does not verify"},
		"no value":  {setText("SignatureValue", ""), soap.CodeFailedCheck, "does not verify"},
		"bad value": {setText("SignatureValue", "?"), soap.CodeInvalidSecurity, "not base64"},

		"header removed":    {func(d draft) { d.remove("id") }, soap.CodeFailedCheck, "no element has the id"},
		"reference removed": {func(d draft) { d.unsign("id"); d.remove("id") }, soap.CodeFailedCheck, "does not verify"},
		"header added":      {func(d draft) { d.find("Header").CreateElement("wsa:ReplyTo") }, soap.CodeInvalidSecurity, "does not cover the header"},

		"Body wrapped":           {wrap("Body", "Header", false), soap.CodeInvalidSecurity, "does not cover the Body"},
		"Body inside itself":     {wrap("Body", "destroy", false), soap.CodeInvalidSecurity, "does not cover the Body"},
		"Body in the signature":  {wrap("Body", "Signature", false), soap.CodeInvalidSecurity, "does not cover the Body"},
		"Body's id twice":        {wrap("Body", "Header", true), soap.CodeInvalidSecurity, "is also that of"},
		"Timestamp wrapped":      {wrap("Timestamp", "Header", false), soap.CodeInvalidSecurity, "does not cover the Timestamp"},
		"To wrapped":             {wrap("To", "Header", false), soap.CodeInvalidSecurity, "does not cover the header"},
		"property wrapped":       {wrap("id", "Header", false), soap.CodeInvalidSecurity, "/Wrapper/id: this is signed, and is not"},
		"Timestamp as a header":  {func(d draft) { d.find("Header").AddChild(d.remove("Timestamp")) }, soap.CodeInvalidSecurity, "/Header/Timestamp: this is signed"},
		"property into Security": {func(d draft) { d.find("Security").AddChild(d.remove("id")) }, soap.CodeUnsupportedSecurityToken, "id is not supported"},
		"plain Id twice": {
			func(d draft) { d.find("KeyInfo").CreateAttr("Id", d.find("Body").SelectAttrValue("Id", "")) },
			soap.CodeInvalidSecurity, "is also that of",
		},

		"two headers":    {func(d draft) { d.find("Header").AddChild(d.find("Security").Copy()) }, soap.CodeInvalidSecurity, "Security occurs 2 times"},
		"two signatures": {func(d draft) { d.find("Security").AddChild(d.find("Signature").Copy()) }, soap.CodeInvalidSecurity, "Signature may occur once"},
		"two SignedInfo": {func(d draft) { d.find("Signature").AddChild(d.find("SignedInfo").Copy()) }, soap.CodeClient, "SignedInfo occurs 2 times"},
		"no KeyInfo":     {func(d draft) { d.remove("KeyInfo") }, soap.CodeInvalidSecurity, "KeyInfo is missing"},
		"no key":         {func(d draft) { d.remove("SecurityTokenReference") }, soap.CodeUnsupportedSecurityToken, "X509Data"},

		"whole document":  {setAttr("SignedInfo/Reference", "URI", ""), soap.CodeInvalidSecurity, "not of the form #id"},
		"outside file":    {setAttr("SignedInfo/Reference", "URI", "body.xml"), soap.CodeInvalidSecurity, "not of the form #id"},
		"XSLT":            {setAttr("Transform", "Algorithm", "http://www.w3.org/TR/1999/REC-xslt-19991116"), soap.CodeUnsupportedAlgorithm, "xslt"},
		"no transform":    {func(d draft) { d.remove("Transform") }, soap.CodeUnsupportedAlgorithm, "one transform"},
		"with comments":   {setAttr("CanonicalizationMethod", "Algorithm", exclusive+"WithComments"), soap.CodeUnsupportedAlgorithm, "WithComments"},
		"HMAC":            {setAttr("SignatureMethod", "Algorithm", "http://www.w3.org/2000/09/xmldsig#hmac-sha1"), soap.CodeUnsupportedAlgorithm, "hmac"},
		"one SHA-1":       {setAttr("DigestMethod", "Algorithm", "http://www.w3.org/2000/09/xmldsig#sha1"), soap.CodeUnsupportedAlgorithm, "SHA-1 is not allowed"},
		"reference twice": {func(d draft) { d.find("SignedInfo").AddChild(d.find(d.reference("Body")).Copy()) }, soap.CodeInvalidSecurity, "referred to twice"},

		"no token":       {func(d draft) { d.remove("BinarySecurityToken") }, soap.CodeSecurityTokenUnavailable, "no element has the id"},
		"bad token":      {setText("BinarySecurityToken", "AAAA"), soap.CodeInvalidSecurityToken, "not a DER sequence"},
		"empty path":     {setText("BinarySecurityToken", "MAA="), soap.CodeInvalidSecurityToken, "has 0 certificates"},
		"PKCS7":          {setAttr("BinarySecurityToken", "ValueType", wss+"x509-token-profile-1.0#PKCS7"), soap.CodeUnsupportedSecurityToken, "PKCS7"},
		"hex":            {setAttr("BinarySecurityToken", "EncodingType", "hex"), soap.CodeUnsupportedSecurityToken, "EncodingType"},
		"another's key":  {func(d draft) { d.setKey(certificates(alice().Chain[0])) }, soap.CodeFailedCheck, "does not verify"},
		"not RSA":        {func(d draft) { d.setKey("<X509Certificate>" + encode(notRSA) + "</X509Certificate>") }, soap.CodeUnsupportedSecurityToken, "must be RSA"},
		"two chains":     {func(d draft) { d.setKey(certificates(proxy().Chain[0], root().Chain[0])) }, soap.CodeInvalidSecurityToken, "not one chain"},
		"no such serial": {func(d draft) { d.setKey(issuerSerial("8")) }, soap.CodeSecurityTokenUnavailable, `serial number "8"`},
	} {
		t.Run(name, func(t *testing.T) {
			v := verifierAt(noon, soap.VerifierOptions{AllowNoTimestamp: true, Certificates: proxy().Chain})
			wantProof(t, v, changed(t, false, func(draft) {})) // the token is now cached
			wantFault(t, v, changed(t, false, test.change), test.code, test.want)
		})
	}
}

func certificates(chain ...*x509.Certificate) (text string) {
	for _, certificate := range chain {
		text += "<X509Certificate>\n\t " + base64.StdEncoding.EncodeToString(certificate.Raw) + "</X509Certificate>"
	}
	return text
}

func issuerSerial(serial string) string {
	return "<X509IssuerSerial><X509IssuerName>CN=alice</X509IssuerName><X509SerialNumber>" + serial + "</X509SerialNumber></X509IssuerSerial>"
}

func TestX509Data(t *testing.T) {
	chain := proxy().Chain
	for want, data := range map[string]string{
		"proxy alice root": certificates(chain[1], chain[2], chain[0]),
		"proxy":            issuerSerial("7"), // which all three have
	} {
		v := verifierAt(noon, soap.VerifierOptions{Certificates: []*x509.Certificate{chain[2], chain[1], chain[0]}})
		if got := names(wantProof(t, v, changed(t, false, func(d draft) { d.setKey(data) })).Chain); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestWhatASenderMustSign(t *testing.T) {
	for path, want := range map[string]string{
		"Body": "the Body", "Timestamp": "the Timestamp", "To": "addressing}To", "MessageID": "MessageID", "id": "{urn:example}id",
	} {
		v := verifierAt(noon, soap.VerifierOptions{AllowNoTimestamp: true, MustSign: []soap.Name{example.Name("id")}})
		wantFault(t, v, changed(t, true, func(d draft) { d.unsign(path) }), soap.CodeInvalidSecurity, want)
	}
	parameter := changed(t, true, func(d draft) {
		d.unsign("id")
		d.find("id").CreateAttr("xmlns:a", "http://www.w3.org/2005/08/addressing")
		d.find("id").CreateAttr("a:IsReferenceParameter", "true")
	})
	wantFault(t, verifierAt(noon, soap.VerifierOptions{}), parameter, soap.CodeInvalidSecurity, "{urn:example}id")
}

// A container signs, as headers of its notifications, whatever reference
// properties a subscriber chose.
func TestASignedHeaderCannotStandInForTheBody(t *testing.T) {
	chosen := must(soap.ParseXML([]byte(`<s:Body xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><forged/></s:Body>`)))
	consumer := soap.EndpointReference{Address: "urn:subscriber", Properties: []*etree.Element{chosen}}
	d := draft{must(soap.ParseXML([]byte(signed(t, consumer.NewRequest("urn:notify", example.New("notify")), alice(), noon))))}
	forged, genuine := d.remove("Header/Body"), d.remove("Body")
	d.find("Header").AddChild(genuine)
	d.AddChild(forged)
	var swapped bytes.Buffer
	d.WriteTo(&swapped, &etree.WriteSettings{})
	wantFault(t, verifierAt(noon, soap.VerifierOptions{}), swapped.Bytes(), soap.CodeInvalidSecurity, "/Header/Body: this is signed")
}

func TestAnUnsignedHeaderIsNotGivenOut(t *testing.T) {
	e := read(t, string(changed(t, false, func(d draft) { d.find("Header").CreateElement("extra") })), secured)
	must(verifierAt(noon, soap.VerifierOptions{}).Verify(e, anyone))
	if el, err := e.Header(soap.Name{Local: "extra"}); el != nil || err == nil || soap.FaultFor(err).Code != soap.CodeInvalidSecurity {
		t.Errorf("got %v, %v", el, err)
	}
	if el, err := e.Header(example.Name("id")); el == nil {
		t.Errorf("the signed header: %v", err)
	}
}

func TestOptionsThatLoosen(t *testing.T) {
	old := proxy()
	old.Hash = crypto.SHA1
	wantFault(t, verifierAt(noon, soap.VerifierOptions{}), signed(t, destroy(soap.Addressing2004), old, noon), soap.CodeUnsupportedAlgorithm, "SHA-1")

	undated := changed(t, true, func(d draft) { d.unsign("Timestamp"); d.remove("Timestamp") })
	wantFault(t, verifierAt(noon, soap.VerifierOptions{}), undated, soap.CodeInvalidSecurity, "a signed Timestamp is needed")
	v := verifierAt(noon, soap.VerifierOptions{AllowNoTimestamp: true})
	wantProof(t, v, undated)
	wantFault(t, v, undated, soap.CodeInvalidSecurity, "replay")
}

func TestUnsecured(t *testing.T) {
	for name, message := range map[string][]byte{
		"no Header":      soap.NewEnvelope(soap.Addressing{}, example.New("a")).Bytes(),
		"no Security":    destroy(soap.Addressing2004).Bytes(),
		"only Timestamp": changed(t, false, func(d draft) { d.remove("Signature") }),
		"another's":      changed(t, false, setAttr("Security", "soapenv:actor", "urn:gateway")),
	} {
		if _, err := verify(verifierAt(noon, soap.VerifierOptions{}), message); !errors.Is(err, soap.ErrUnsecured) {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestASecurityFaultKeepsItsCode(t *testing.T) {
	_, err := verify(verifierAt(noon, soap.VerifierOptions{}), changed(t, false, setText("To", "urn:other")))
	answer := read(t, string(soap.NewEnvelope(soap.Addressing{}, soap.FaultFor(err).Element()).Bytes()), soap.ReadOptions{})
	if code := answer.Fault().Code; code != soap.CodeFailedCheck {
		t.Errorf("got %s", code)
	}
}

// No message but the signed one passes as the signer's.
func FuzzVerify(f *testing.F) {
	for _, token := range []soap.TokenKind{soap.PKIPath, soap.X509v3} {
		signer := proxy()
		signer.Token = token
		f.Add([]byte(signed(f, destroy(soap.Addressing2004), signer, noon)))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		e, err := soap.Read(bytes.NewReader(data), secured)
		if err == nil {
			_, err = verifierAt(noon, soap.VerifierOptions{}).Verify(e, anyone)
		}
		if err != nil {
			if fault := soap.FaultFor(err); fault.Code == soap.CodeServer {
				t.Fatalf("the sender is not blamed for %v", fault)
			}
			return
		}
		id := must(e.Header(example.Name("id")))
		if got := soap.Canonical(e.Payload()) + e.Addressing().To + id.Text(); got != `<x:destroy xmlns:x="urn:example">gently</x:destroy>urn:jobsjob-7` {
			t.Fatalf("accepted %s", got)
		}
	})
}

func BenchmarkReadAndVerify(b *testing.B) {
	message := signed(b, destroy(soap.Addressing2004), alice(), noon)
	v := verifierAt(noon, soap.VerifierOptions{})
	for b.Loop() {
		// Telling a replay is the last step.
		if _, err := verify(v, message); err != nil && !strings.Contains(err.Error(), "replay") {
			b.Fatal(err)
		}
	}
}
