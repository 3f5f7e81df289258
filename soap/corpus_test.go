package soap_test

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/soap/soaptest"
)

var (
	createdAt = regexp.MustCompile(`Created[^<>]*>(20[^<]*)<`)
	// signedValues match the text or the attribute value that follows in what every sender signs.
	signedValues = regexp.MustCompile(`[<:](?:Created|Expires|DigestValue|SignatureValue|To|Action|MessageID|RelatesTo|ResourceID|Body)(?: [^<>]*)?>\s*[^<\s]`)
	bodyLetters  = regexp.MustCompile(`>\s*\w|\w="\w`)
)

// samples returns the messages that contain marker, each with a verifier that
// has seen nothing and is set to the message's time.
func samples(t *testing.T, marker string, count int, each func(t *testing.T, name string, message []byte, v func() *soap.Verifier)) {
	all := soaptest.Captured(t, "*.xml")
	maps.Copy(all, soaptest.Samples(t, "standards/wss/*.xml"))
	maps.DeleteFunc(all, func(_ string, data []byte) bool {
		return !bytes.Contains(data, []byte("wsse:Security")) || !bytes.Contains(data, []byte(marker))
	})
	if len(all) < count {
		t.Errorf("%d samples have a %s, want %d", len(all), marker, count)
	}
	for name, message := range all {
		options, at := soap.VerifierOptions{AllowSHA1: true, Certificates: sampleCertificates(t)}, noon
		options.Password = func(user string) (string, bool) {
			if strings.HasPrefix(name, "create-") {
				return "example-password", user == "alice"
			}
			return "sample-password", user == "alice"
		}
		if match := createdAt.FindSubmatch(message); match != nil {
			at = must(time.Parse(time.RFC3339, string(match[1])))
		} else {
			options.AllowNoTimestamp = true
		}
		t.Run(name, func(t *testing.T) { each(t, name, message, func() *soap.Verifier { return verifierAt(at, options) }) })
	}
}

func sampleCertificates(t *testing.T) (all []*x509.Certificate) {
	files := soaptest.Captured(t, "certs/*.crt")
	maps.Copy(files, soaptest.Samples(t, "standards/wss/*.pem"))
	for _, data := range files {
		block, _ := pem.Decode(data)
		all = append(all, must(x509.ParseCertificate(block.Bytes)))
	}
	return all
}

func TestSampleSignatures(t *testing.T) {
	samples(t, "SignatureValue", 30, func(t *testing.T, name string, message []byte, v func() *soap.Verifier) {
		chain := wantProof(t, v(), message).Chain
		if !slices.ContainsFunc(sampleCertificates(t), chain[0].Equal) || chain[0].IsCA {
			t.Errorf("signed by %s", chain[0].Subject)
		}
		if strings.Contains(name, "proxy") && (len(chain) != 2 || !bytes.Equal(chain[0].RawIssuer, chain[1].RawSubject)) {
			t.Errorf("the chain is %s", names(chain))
		}

		var places []int
		for _, match := range signedValues.FindAllIndex(message, -1) {
			if !bytes.Contains(message[bytes.LastIndexByte(message[:match[1]-1], '<'):match[1]], []byte("</")) {
				places = append(places, match[1]-1)
			}
		}
		body := regexp.MustCompile(`:Body [^>]*`).FindIndex(message)[1]
		for _, match := range bodyLetters.FindAllIndex(message[body:], 40) {
			// A declaration that no name uses is not signed.
			if before := message[:body+match[1]]; !regexp.MustCompile(`xmlns(:\w+)?="\w$`).Match(before[len(before)-30:]) {
				places = append(places, body+match[1]-1)
			}
		}
		if len(places) < 4 {
			t.Errorf("only %d places to change", len(places))
		}
		for _, at := range places {
			forged := bytes.Clone(message)
			if forged[at] = 'A'; message[at] == 'A' {
				forged[at] = 'B'
			}
			if _, err := verify(v(), forged); err == nil {
				t.Errorf("accepted with a change at the end of %s", forged[at-60:at+1])
			}
		}
	})
}

func TestSampleUsernameTokens(t *testing.T) {
	samples(t, "UsernameToken", 4, func(t *testing.T, _ string, message []byte, v func() *soap.Verifier) {
		if proof := wantProof(t, v(), message); proof.Username != "alice" {
			t.Errorf("got %+v", proof)
		}
		wrong := regexp.MustCompile(`(Password(?:Text|Digest)">)....`).ReplaceAll(message, []byte("${1}AAAA"))
		wantFault(t, v(), wrong, soap.CodeFailedAuthentication, "wrong")
	})
}
