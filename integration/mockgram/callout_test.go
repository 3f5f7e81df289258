package mockgram

import (
	"bytes"
	"fmt"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/soap/soaptest"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

// permit returns an acceptable answer, written by hand.
func permit(q question) string {
	subject := fmt.Sprintf(`<a:Subject><a:NameIdentifier Format="%s">%s</a:NameIdentifier></a:Subject>`, q.subject.Format, q.subject.Text)
	statement := fmt.Sprintf(`<o:SimpleAuthorizationDecisionStatement Decision="Permit" InResponseTo="%s">%s</o:SimpleAuthorizationDecisionStatement>`, q.id, subject)
	if q.full {
		statement = fmt.Sprintf(`<a:AuthorizationDecisionStatement Decision="Permit" Resource="%s">%s<a:Action Namespace="%s">%s</a:Action></a:AuthorizationDecisionStatement>`,
			q.resource, subject, q.action.Namespace, q.action.Text)
	}
	return fmt.Sprintf(`<e:Envelope xmlns:e="http://schemas.xmlsoap.org/soap/envelope/" xmlns:a="%s" xmlns:o="%s" xmlns:outer="%s"><e:Body>
		<p:Response xmlns:p="%[3]s" InResponseTo="%s" MajorVersion="1" IssueInstant="2026-01-01T00:00:00Z">
		<p:Status><p:StatusCode Value="p:Success"/></p:Status>
		<a:Assertion IssueInstant="2026-01-01T00:00:01Z"><a:Conditions NotOnOrAfter="2001-01-01T00:00:00Z"/>%s</a:Assertion>
		</p:Response></e:Body></e:Envelope>`, saml.URI, ogsa.URI, samlp.URI, q.id, statement)
}

func readMessage(t *testing.T, data []byte) *soap.Envelope {
	t.Helper()
	e, err := soap.Read(bytes.NewReader(data), soap.ReadOptions{Understood: []soap.Name{soap.SecurityHeader}})
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func TestAnswersAreJudgedStrictly(t *testing.T) {
	for _, test := range []struct {
		full             bool
		from, into, want string
	}{
		{false, "p:Response", "p:Answer", "not a SAML Response"},
		{false, `"r1" Major`, `"r2" Major`, "InResponseTo of Response"},
		{false, `"r1">`, `"r2">`, "InResponseTo of Simple"},
		{false, `MajorVersion="1"`, `MajorVersion="2"`, "MajorVersion"},
		{false, "p:Success", "Success", "no prefix"},
		{false, "p:Success", "outer:Success", "no prefix"},
		{false, `p:Success"/>`, `p:Responder"/><p:StatusMessage>over quota</p:StatusMessage>`, "over quota"},
		{false, "00:00:00Z\">", "00:00:00.1Z\">", "IssueInstant of Response"},
		{false, "00:00:01Z", "00:00:01+00:00", "IssueInstant of Assertion"},
		{false, "a:Assertion", "a:Advice", "first statement"},
		{false, "<o:Simple", "<a:AttributeStatement/><o:Simple", "first statement"},
		{false, "Permit", "Deny", `"Deny"`},
		{false, ">alice<", "> alice<", "Subject"},
		{false, "X509SubjectName", "emailAddress", "Subject"},
		{true, "a:AuthorizationDecision", "o:SimpleAuthorizationDecision", "first statement"},
		{true, ">destroy<", ">release<", "Action"},
		{true, "urn:job", "urn:other", "Resource"},
	} {
		q := newQuestion("alice", "urn:job", "destroy", test.full)
		q.id = "r1"
		if err := q.judge(readMessage(t, []byte(permit(q))).Payload()); err != nil {
			t.Fatal(err)
		}
		err := q.judge(readMessage(t, []byte(strings.ReplaceAll(permit(q), test.from, test.into))).Payload())
		if err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("with %s: got %v, want %q", test.into, err, test.want)
		}
	}
}

const capturedUser, capturedFactory = "/O=Grid/OU=Example/CN=Alice Example", "http://gram.example.org:8080" + wsdl.FactoryPath

func TestJudgesCapturedAnswersAsTheContainerDid(t *testing.T) {
	for name, data := range soaptest.Captured(t, "authz-response-*.xml") {
		response := readMessage(t, data).Payload()
		q := newQuestion(capturedUser, capturedFactory, "createManagedJob", strings.Contains(name, "full"))
		q.id = attr(response, "InResponseTo")
		if err := q.judge(response); (err == nil) != strings.HasSuffix(name, "permit.xml") {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestAsksAsTheContainerDid(t *testing.T) {
	captured := soaptest.Captured(t, "*.xml")
	for name, full := range map[string]bool{"authz-request.xml": false, "authz-request-full.xml": true} {
		r := start(t, Config{FullDecisions: full})
		if status, reply := r.post(wsdl.FactoryPath, capturedUser, bytes.Replace(captured["create-request.xml"], []byte("2026-12-22"), []byte("2199-12-22"), 1)); status != 200 {
			t.Fatalf("the captured submission got %s", reply)
		}
		volatile := []string{"MessageID", "To", "RequestID", "IssueInstant"}
		if diff := cmp.Diff(soaptest.Outline(t, captured[name], volatile...), soaptest.Outline(t, r.heimdall.lastCallout(), volatile...)); diff != "" {
			t.Errorf("-captured +ours:\n%s", diff)
		}
	}
}
