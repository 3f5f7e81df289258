package soap_test

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/beevik/etree"
	"github.com/google/go-cmp/cmp"

	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/soap/soaptest"
)

func TestSign(t *testing.T) {
	for _, hash := range []crypto.Hash{crypto.SHA1, crypto.SHA256, crypto.SHA512} {
		for token, chain := range map[soap.TokenKind]string{soap.PKIPath: "proxy alice", soap.X509v3: "proxy"} {
			t.Run(fmt.Sprint(hash, " ", chain), func(t *testing.T) {
				signer := proxy()
				signer.Hash, signer.Token = hash, token
				message := signed(t, destroy(soap.AddressingVersion(token)), signer, noon)
				proof := wantProof(t, verifierAt(noon, soap.VerifierOptions{AllowSHA1: hash == crypto.SHA1}), message)
				var headers []string
				for _, name := range proof.Signed {
					headers = append(headers, name.Local)
				}
				if names(proof.Chain) != chain || proof.Hash != hash || strings.Join(headers, " ") != "MessageID To Action From id" {
					t.Errorf("got %s, %v, %v", names(proof.Chain), proof.Hash, headers)
				}
				soaptest.CheckSignature(t, signer.Chain[0], []byte(message))
			})
		}
	}
}

func TestSignAvoidsWhatGT4Refuses(t *testing.T) {
	at := noon.Add(999 * time.Millisecond).In(time.FixedZone("", 3600))
	message := signed(t, destroy(soap.Addressing2004), alice(), at)
	for _, want := range []string{
		"<wsu:Created>2026-03-01T12:00:00Z</wsu:Created><wsu:Expires>2026-03-01T12:05:00Z</wsu:Expires>",
		"<wsse:SecurityTokenReference><wsse:Reference ",
		`soapenv:mustUnderstand="1"><wsse:BinarySecurityToken `,
	} {
		if !strings.Contains(message, want) {
			t.Errorf("no %s in\n%s", want, message)
		}
	}
}

// The Security header of a captured Destroy and ours for the same message
// differ only in ids and values.
func TestSignAsGT4Does(t *testing.T) {
	var shape func(el *etree.Element) []string
	shape = func(el *etree.Element) []string {
		lines := []string{soap.NameOf(el).String()}
		for _, key := range []string{"Algorithm", "ValueType", "EncodingType", "mustUnderstand"} {
			lines[0] += " " + el.SelectAttrValue(key, "-")
		}
		for child := range el.ChildElementsSeq() {
			lines = append(lines, shape(child)...)
		}
		return lines
	}
	e := read(t, string(soaptest.Captured(t, "destroy-request.xml")["destroy-request.xml"]), secured)
	want := shape(must(e.Header(soap.SecurityHeader)))
	signer := alice()
	signer.Hash = crypto.SHA1
	message := signed(t, e, signer, noon)
	if diff := cmp.Diff(want, shape(must(read(t, message, secured).Header(soap.SecurityHeader)))); diff != "" {
		t.Error(diff)
	}
	wantProof(t, verifierAt(noon, soap.VerifierOptions{AllowSHA1: true}), message)
	soaptest.ValidateGT4(t, []byte(message))
}

func TestSignKeepsThePayload(t *testing.T) {
	const payload = `<saml2p:Response xmlns:saml2p="urn:p" xmlns:q="urn:q" xmlns:wsu="urn:other" wsu:Id="1"><Code xmlns="urn:c" Value="q:Success"/></saml2p:Response>`
	message := signed(t, soap.NewEnvelope(soap.Addressing{}, must(soap.ParseXML([]byte(payload)))), alice(), noon)
	if !strings.Contains(message, payload) {
		t.Errorf("got %s", message)
	}
	wantProof(t, verifierAt(noon, soap.VerifierOptions{}), message)
}

func TestSignWhatXMLCannotHold(t *testing.T) {
	const text = " <&\"']]>\r\n\t\x00\x1b\xff\x7f\u0085\u2028\uFFFE\uFFFF\uFFFD😀"
	payload := example.New("a")
	payload.SetText(text)
	payload.CreateAttr("b", text)
	message := signed(t, soap.NewEnvelope(soap.Addressing{}, payload), alice(), noon)
	wantProof(t, verifierAt(noon, soap.VerifierOptions{}), message)
	soaptest.CheckSignature(t, alice().Chain[0], []byte(message))
}

// A reference property that is copied from a signed reply brings its id along.
func TestSignTwice(t *testing.T) {
	first := read(t, signed(t, destroy(soap.Addressing2004), alice(), noon), secured)
	id := must(first.Header(example.Name("id")))
	second := soap.EndpointReference{Address: "urn:jobs", Properties: []*etree.Element{id}}.NewRequest("urn:do", soap.Detach(id))
	signed(t, second, alice(), noon)
	if proof := wantProof(t, verifierAt(noon, soap.VerifierOptions{}), signed(t, second, proxy(), noon)); names(proof.Chain) != "proxy alice" {
		t.Errorf("signed by %s", names(proof.Chain))
	}
}

func TestBadSigners(t *testing.T) {
	chain, key := alice().Chain, alice().Key
	for want, signer := range map[string]soap.Signer{
		"are needed":           {Key: key},
		"not an RSA key":       {Chain: chain, Key: must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))},
		"not that of the":      {Chain: chain, Key: proxy().Key},
		"MD5 is not supported": {Chain: chain, Key: key, Hash: crypto.MD5},
		"no kind of token":     {Chain: chain, Key: key, Token: 9},
	} {
		if err := destroy(soap.Addressing2004).Sign(signer, noon); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestUsernameToken(t *testing.T) {
	options := soap.VerifierOptions{Password: func(user string) (string, bool) {
		password, known := map[string]string{"zoë": " s<cret "}[user]
		return password, known
	}}
	for _, digest := range []bool{false, true} {
		with := func(user, password string) string {
			e := destroy(soap.Addressing2004)
			e.SetUsernameToken(soap.UsernameToken{Username: user, Password: password, Digest: digest}, noon)
			return string(e.Bytes())
		}
		v, good := verifierAt(noon, options), with("zoë", " s<cret ")
		if proof := wantProof(t, v, good); proof.Username != "zoë" || proof.Chain != nil || strings.Contains(good, "cret") == digest {
			t.Errorf("got %+v from %s", proof, good)
		}
		wantFault(t, v, with("zoë", "s<cret"), soap.CodeFailedAuthentication, "the name or the password")
		wantFault(t, v, with("nobody", ""), soap.CodeFailedAuthentication, "the name or the password")
		wantFault(t, v, strings.Replace(good, "#Password", "#Other", 1), soap.CodeUnsupportedSecurityToken, "the Type")
		wantFault(t, verifierAt(noon.Add(time.Hour), options), good, soap.CodeMessageExpired, "expired")
		wantFault(t, verifierAt(noon, soap.VerifierOptions{}), good, soap.CodeUnsupportedSecurityToken, "passwords are not taken")
		if !digest {
			continue
		}
		wantFault(t, v, strings.Replace(good, "gently", "roughly", 1), soap.CodeInvalidSecurity, "replay")
		wantFault(t, v, strings.Replace(good, "12:00:00Z", "12:00:01Z", 1), soap.CodeFailedAuthentication, "the name or the password")
		for _, tag := range []string{"wsse:Nonce", "wsu:Created"} {
			wantFault(t, v, regexp.MustCompile("<"+tag+">.*</"+tag+">").ReplaceAllString(good, ""), soap.CodeInvalidSecurity, "is missing")
		}
	}
}

func BenchmarkSign(b *testing.B) {
	signer := alice()
	for b.Loop() {
		signed(b, destroy(soap.Addressing2004), signer, noon)
	}
}
