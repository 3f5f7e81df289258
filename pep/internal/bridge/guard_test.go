package bridge

import (
	"crypto"
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/host"
	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
)

func evaluation(user string, dryRun bool) string {
	return fmt.Sprintf(`{"subject":{"type":"user","id":%q},"action":{"name":"read"},"resource":{"type":"ce","id":"ce"},"context":{"dry_run":%t}}`, user, dryRun)
}

func xacmlRequest(user string) string {
	attribute := func(id, value string) string {
		return `<Attribute AttributeId="urn:oasis:names:tc:xacml:1.0:` + id + `" DataType="http://www.w3.org/2001/XMLSchema#string"><AttributeValue>` +
			value + `</AttributeValue></Attribute>`
	}
	return `<Request xmlns="urn:oasis:names:tc:xacml:2.0:context:schema:os"><Subject>` + attribute("subject:subject-id", user) + `</Subject><Resource>` +
		attribute("resource:resource-id", "ce") + `</Resource><Action>` + attribute("action:action-id", "read") + `</Action><Environment/></Request>`
}

func enveloped(payload string) string {
	return `<e:Envelope xmlns:e="http://schemas.xmlsoap.org/soap/envelope/"><e:Body>` + payload + `</e:Body></e:Envelope>`
}

// It walks the routes themselves, so a new one cannot be left out.
func TestEveryRouteKeepsStrangersOut(t *testing.T) {
	f := newGrid(t, caller.Config{})
	for _, line := range f.operations() {
		line = exampleOf.Replace(line)
		_, path, _ := strings.Cut(line, " ")
		if path == "/healthz" || path == "/readyz" || path == "/.well-known/authzen-configuration" {
			continue
		}
		for _, body := range []string{submission, enveloped(xacmlRequest("u"))} {
			f.want(from(untrusted, request(line, "", body)), 401, "no credentials")
			f.want(request(line, "wrong", body), 401, "known bearer token")
			f.want(from(elsewhere, request(line, "root", body)), 401, "allow_cleartext_credentials_off_loopback")
			f.want(overTLS(gsi.Credential{}, request(line, "", body)), 401, "no credentials")
			f.want(overTLS(people().impostor, request(line, "root", body)), 401, "client certificate is refused")
			f.want(overTLS(people().alice, request(line, "", body)), 403, aliceDN+" has no role")
		}
	}
	f.wantSources()
}

func TestViewersRecordNothing(t *testing.T) {
	f := newGrid(t, caller.Config{})
	f.want(request("POST /xacml", "viewer", xacmlRequest("u")), 403, "may record nothing")
	f.want(request("POST /xacml", "viewer", enveloped(xacmlRequest("u"))), 403, "Client</faultcode><faultstring>viewer has the role")
	f.want(request("POST /access/v1/evaluation", "viewer", evaluation("u", false)), 403, "may record nothing")
	f.want(request("POST /access/v1/evaluations", "viewer", evaluation("u", false)), 403, "may record nothing")
	f.want(overTLS(people().olga, request("POST /v1/events", "", submission)), 403, "operators has the role viewer")
	for _, line := range []string{callout, jobEvents, notify} {
		f.want(from(untrusted, request(line, "", sign(message(t, "submission.xml"), people().olga))), 403, "operators has the role viewer")
		f.want(from(untrusted, request(line, "", sign(message(t, "submission.xml"), people().alice))), 403, "has no role")
	}
	f.wantSources()
	f.want(request("GET /.well-known/authzen-configuration", "", ""), 200, "access_evaluation_endpoint")
	f.want(overTLS(people().olga, request("POST /access/v1/evaluation", "", evaluation("u", true))), 200, `"decision":true`)
	f.wantSources("operators")
}

func TestARefusalInAuthZENEchoesTheRequestID(t *testing.T) {
	r := request("POST /access/v1/evaluation", "", "{}")
	r.Header.Set("X-Request-ID", "r7")
	if header := newFixture(t).want(r, 401, "no credentials"); header.Get("X-Request-ID") != "r7" {
		t.Errorf("the header is %v", header)
	}
}

func TestASignedRequestGetsAnAnswerSignedInItsHash(t *testing.T) {
	f := newGrid(t, caller.Config{AllowSHA1: true})
	for _, hash := range []crypto.Hash{crypto.SHA1, crypto.SHA256, crypto.SHA512} {
		for line, body := range map[string]string{
			callout: message(t, "callout.xml"), jobEvents: message(t, "submission.xml"), "POST /xacml": enveloped(xacmlRequest("u")),
		} {
			w := httptest.NewRecorder()
			f.ServeHTTP(w, from(elsewhere, request(line, "", signAt(body, people().ce, hash, time.Now()))))
			proof, err := soap.NewVerifier(soap.VerifierOptions{AllowSHA1: true}).Verify(parse(w.Body.String()), func(soap.Proof) error { return nil })
			if w.Code != 200 || err != nil || proof.Hash != hash || !proof.Chain[0].Equal(people().service.Chain[0]) {
				t.Errorf("%s in %v: got %d, %v, signed in %v: %s", line, hash, w.Code, err, proof.Hash, w.Body)
			}
			f.wantSources("ce")
		}
	}
	w := httptest.NewRecorder()
	if f.ServeHTTP(w, request(callout, "gram", message(t, "callout.xml"))); w.Code != 200 || strings.Contains(w.Body.String(), "Signature") {
		t.Errorf("an unsigned request got %d %s", w.Code, w.Body)
	}
}

func TestABadSignatureIsAFaultEvenBesideAGoodToken(t *testing.T) {
	f, query := newGrid(t, caller.Config{}), message(t, "callout.xml")
	used := sign(query, people().ce)
	f.want(request(callout, "", used), 200, "Permit")
	f.wantSources("ce") // the signature counts before the address
	for want, body := range map[string]string{
		"FailedCheck":          strings.Replace(sign(query, people().ce), "Zoë", "Zoe", 1),
		"FailedAuthentication": sign(query, people().impostor),
		"MessageExpired":       signAt(query, people().ce, crypto.SHA256, time.Now().Add(-time.Hour)),
		"setting allow_sha1":   signAt(query, people().ce, crypto.SHA1, time.Now()),
		"replay":               used,
		"must be understood":   strings.Replace(sign(query, people().ce), "<wsse:Security", `<x e:mustUnderstand="1"/><wsse:Security`, 1),
	} {
		f.want(request(callout, "root", body), 500, want)
		f.want(request(callout, "", body), 500, want)
		f.want(from(elsewhere, request(callout, "", body)), 500, want)
	}
	f.wantSources()
}

func TestWithoutAuthoritiesASignatureNamesNobody(t *testing.T) {
	f := newFixture(t)
	old := signAt(message(t, "callout.xml"), people().impostor, crypto.SHA1, time.Date(2008, 1, 1, 0, 0, 0, 0, time.UTC))
	f.want(from(untrusted, request(callout, "", old)), 401, "ca_dir")
	f.want(request(callout, "root", strings.Replace(old, "Zoë", "Zoe", 1)), 500, "FailedCheck")
	f.wantSources()
	f.want(request(callout, "root", old), 200, "Permit")
	f.want(request(callout, "", old), 200, "Permit")
	f.config.Credential = func() gsi.Credential { return people().service }
	f.want(request(callout, "root", old), 200, "rsa-sha256")
	f.wantSources("root", "gram", "root")
}

func TestPasswords(t *testing.T) {
	f, query := newFixture(t), message(t, "callout.xml")
	for _, digest := range []bool{false, true} {
		as := func(name, password string) string {
			return withPassword(query, soap.UsernameToken{Username: name, Password: password, Digest: digest})
		}
		f.want(request(callout, "root", as("lenient", "wrong")), 500, "FailedAuthentication")
		f.want(request(callout, "", as("nobody", "")), 500, "FailedAuthentication")
		f.want(request(callout, "", as("viewer", "viewer")), 403, "may record nothing")
		for _, password := range []string{"lenient", "wrong"} {
			f.want(from(elsewhere, request(callout, "", as("lenient", password))), 401, "no tokens or passwords")
		}
		f.wantSources()
		f.want(request(callout, "", as("lenient", "lenient")), 200, "Permit")
		f.want(overTLS(gsi.Credential{}, request(callout, "", as("lenient", "lenient"))), 200, "Permit")
		f.wantSources("lenient", "lenient")
	}
}

func TestSecretsInPlainHTTP(t *testing.T) {
	f := newGrid(t, caller.Config{})
	forwarded := from(elsewhere, request("POST /v1/events", "root", submission))
	forwarded.Header.Set("X-Forwarded-For", "127.0.0.1")
	f.want(forwarded, 401, "no tokens")
	f.want(from("", request("POST /v1/events", "root", submission)), 401, "no tokens")
	f.want(from(elsewhere, request(callout, "root", sign(message(t, "callout.xml"), people().ce))), 401, "no tokens")
	f.wantSources()
	for _, address := range []string{"127.8.8.8:1", "[::1]:1", "[::ffff:127.0.0.1]:1"} {
		f.want(from(address, request("POST /v1/events", "root", submission)), 200, "ALLOW")
	}
	f.want(overTLS(gsi.Credential{}, request("POST /v1/events", "root", submission)), 200, "ALLOW")

	f = newFixtureWith(t, caller.Config{AllowCleartext: true})
	f.want(from(elsewhere, request("POST /v1/events", "root", submission)), 200, "ALLOW")
	f.want(from(elsewhere, request(callout, "", withPassword(message(t, "callout.xml"), soap.UsernameToken{Username: "gram", Password: "gram"}))), 200, "Permit")
}

func TestWhatProxiesMayDo(t *testing.T) {
	const start = `{"action":"Job_Started","job":"j1"}`
	f := newGrid(t, caller.Config{})
	for kind, want := range map[gsi.ProxyKind]struct{ submission, start int }{
		gsi.RFC3820: {200, 200}, gsi.Legacy: {200, 200}, gsi.Limited: {403, 200}, gsi.LegacyLimited: {403, 200}, gsi.Independent: {403, 403},
	} {
		proxy := must(people().ce.Proxy(kind))
		f.want(overTLS(proxy, request("POST /v1/events", "", `{"action":"job_submission"}`)), want.submission, "")
		f.want(overTLS(proxy, request("POST /v1/events", "", start)), want.start, "")
		f.inputs = nil
		f.ServeHTTP(httptest.NewRecorder(), from(elsewhere, request(callout, "", sign(message(t, "callout.xml"), proxy))))
		if asked := len(f.inputs) > 0; asked != (want.submission == 200) {
			t.Errorf("a signed submission with a proxy of kind %d: the PDP got %v", kind, f.inputs)
		}
	}
}

func TestABridgeKeepsOutOfOthersJobNames(t *testing.T) {
	f := newFixture(t)
	event := func(action, job string) string { return fmt.Sprintf(`{"action":%q,"job":%q}`, action, job) }
	for _, action := range []string{"Submit_Job", "submit_job", "Job_Concluded"} {
		f.want(request("POST /v1/events", "lenient", event(action, "gram/42")), 403, "speaks only for its own")
	}
	f.want(request("POST /v1/events", "lenient", `{"action":"Submit_Job","parameter":["gram/42"]}`), 403, "speaks only for its own")
	f.wantSources()
	for _, job := range []string{"lenient/42", "gram", "gram2/42", "/gram/42"} {
		f.want(request("POST /v1/events", "lenient", event("Submit_Job", job)), 200, "ALLOW")
	}
	f.want(request("POST /v1/events", "root", event("Submit_Job", "gram/42")), 200, "ALLOW")
}

func TestEachPersonHasOneNameOnEveryRoute(t *testing.T) {
	f := newGrid(t, caller.Config{})
	for given, want := range map[string]string{
		"CN=Alice, O=Test": "alice", aliceDN + "/CN=proxy": "alice", "CN=Bob,O=Test": "/O=Test/CN=Bob", "bob": "bob",
	} {
		f.inputs = nil
		f.want(request("POST /v1/events", "gram", `{"action":"read","author":{"name":"`+given+`"}}`), 200, "ALLOW")
		f.want(request("POST /access/v1/evaluation", "gram", evaluation(given, false)), 200, "true")
		f.want(request("POST /xacml", "gram", xacmlRequest(given)), 200, "Permit")
		f.want(request(callout, "gram", strings.Replace(message(t, "callout.xml"), "/O=Test/CN=Zoë", given, 1)), 200, ">"+given+"<")
		for i, in := range f.inputs {
			if in.Event.User() != want || in.RequestOnly != (i > 0) {
				t.Errorf("%s on route %d: the PDP got the user %q, and RequestOnly %t", given, i, in.Event.User(), in.RequestOnly)
			}
		}
	}
}

func TestAnswersDoNotNameTheServersFiles(t *testing.T) {
	for _, cause := range []error{
		fmt.Errorf("%w: %w: open the store in secret", pdp.ErrUnavailable, host.ErrCannotStart),
		pdp.Errorf(pdp.ErrUnavailable, "write /secret/1.vlog: no space left"),
	} {
		f := newFixture(t)
		f.err = cause
		for line, body := range map[string]string{
			callout: message(t, "callout.xml"), jobEvents: message(t, "submission.xml"), "POST /xacml": xacmlRequest("u"),
			"POST /v1/events": submission, "POST /access/v1/evaluation": evaluation("u", false),
		} {
			for _, token := range []string{"gram", "lenient"} {
				w := httptest.NewRecorder()
				f.ServeHTTP(w, request(line, token, body))
				if got := w.Body.String(); strings.Contains(got, "secret") || token == "gram" && !strings.Contains(got, "log says why") {
					t.Errorf("%s as %s: got %s", line, token, got)
				}
			}
		}
		if f.want(request("GET /v1/status", "viewer", ""), 503, "secret"); f.log.Count("secret") != 10 {
			t.Errorf("the log is\n%s", &f.log)
		}
	}
}
