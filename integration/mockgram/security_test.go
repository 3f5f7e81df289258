package mockgram

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

func TestWhatASigningContainerAccepts(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	authority, err := gsi.NewAuthority("/CN=CA")
	check(err)
	dir := t.TempDir()
	check(authority.WriteDir(dir))
	trust, err := gsi.OpenTrust(dir, gsi.TrustOptions{})
	check(err)
	user, err := authority.Issue("/CN=User")
	check(err)
	// With no callout, a call that is let in finds that there is no such job.
	const accepted = "ResourceUnknownFault"
	c, err := New(Config{Heimdall: "http://127.0.0.1:1", GT42: true, Security: &Security{Credential: user, Trust: trust, Heimdall: "/CN=Heimdall"}})
	check(err)
	defer func() { check(c.Close()) }()

	request := func() *soap.Envelope {
		return wsdl.Endpoint42("http://127.0.0.1/", "7").NewRequest(wsdl.TerminateOperation.Action, wsdl.TerminateOperation.Input.Marshal(wsdl.Terminate{DestroyAfterCleanup: true}))
	}
	sign := func(e *soap.Envelope, token soap.TokenKind, age time.Duration) []byte {
		check(e.Sign(soap.Signer{Chain: user.Chain, Key: user.Key, Token: token}, time.Now().Add(-age)))
		return e.Bytes()
	}
	edited := func(pattern, replacement string) []byte {
		return regexp.MustCompile(pattern).ReplaceAll(sign(request(), soap.PKIPath, 0), []byte(replacement))
	}
	twice := request()
	late := soap.EndpointReference{Version: soap.Addressing2005, Address: "http://127.0.0.1/"}.NewRequest("urn:a", request().Payload().Copy())
	sign(late, soap.PKIPath, 0)
	late.AddHeader(wsdl.ResourceID42Element.Marshal("7"))
	for _, test := range []struct {
		message []byte
		want    string
	}{
		{sign(twice, soap.PKIPath, time.Minute), accepted},
		{sign(twice, soap.PKIPath, 0), "authentication failed"},
		{sign(request(), soap.X509v3, 0), accepted},
		{request().Bytes(), "no WS-Security signature"},
		{sign(request(), soap.PKIPath, time.Hour), "authentication failed"},
		{late.Bytes(), "authentication failed"},
		{edited(`Z</wsu:Created>`, `.5Z</wsu:Created>`), "fractional seconds"},
		{edited(`<wsse:Reference `, ` <wsse:Reference `), "text before its Reference"},
	} {
		w := httptest.NewRecorder()
		c.ServeHTTP(w, httptest.NewRequest(http.MethodPost, wsdl.ExecutableJobPath, bytes.NewReader(test.message)))
		if got, _ := io.ReadAll(w.Body); !strings.Contains(string(got), test.want) {
			t.Errorf("got %s\nwant %s", got, test.want)
		}
	}

	answer := request()
	if err := c.guard.checkAnswer(answer); err == nil {
		t.Error("an unsigned answer passed")
	}
	answer, err = soap.Read(bytes.NewReader(sign(answer, soap.PKIPath, 0)), soap.ReadOptions{Understood: []soap.Name{soap.SecurityHeader}})
	check(err)
	if err := c.guard.checkAnswer(answer); err == nil || !strings.Contains(err.Error(), "not by /CN=Heimdall") {
		t.Errorf("another's answer: got %v", err)
	}
}
