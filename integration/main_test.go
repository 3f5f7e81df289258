// Package integration_test runs the heimdall binary as its users do: real
// processes, sockets and stores.
package integration_test

import (
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"regexp"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
	"github.com/heimdall-pdp/heimdall/integration/mockgram"
	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

func TestMain(m *testing.M) {
	if err := rig.Main(m); err != nil {
		log.Fatal(err)
	}
}

const alice = "/O=Grid/CN=Alice"

var longJob = mockgram.Sleep(time.Hour)

//go:embed testdata/quota.xspl
var quota string

// capOf allows n open jobs in all. Its rule is on line 3.
func capOf(n int) string {
	return fmt.Sprintf(`Ended = PastEvents @{.action = "Job_Concluded"};
		Open = PastEvents @{.action = "Submit_Job" AND .job NOT IN Ended.job};
		policy Cap { ?Room: ce.action = "Submit_Job" :: Open.COUNT < %d; }`, n)
}

// watch takes an action on each open job for which a condition stops holding.
func watch(condition, period, action string) string {
	return fmt.Sprintf(`policy Watch {
		REEVAL_TRIGGER: ce.action = "Submit_Job";
		REEVAL_CONCLUSION: ce.action = "Job_Concluded";
		REEVAL_MATCH: ce.job;
		REEVAL_PERIOD: %s;
		REEVAL_INFRACTION: %s;
		?Holds: ce.action = "Submit_Job" :: %s;
	}`, period, action, condition)
}

// notStarted is a condition that a job breaks by starting.
const notStarted = `(PastEvents @{.action = "Job_Started" AND .job = ce.job}).COUNT = 0`

func submit(job string) string {
	return fmt.Sprintf(`{"action":"Submit_Job","user":"alice","job":%q}`, job)
}

func fact(action, job string) string { return fmt.Sprintf(`{"action":%q,"job":%q}`, action, job) }

// callout returns GT4's question whether Alice may call an operation.
func callout(operation string) string {
	return fmt.Sprintf(`<Envelope xmlns="http://schemas.xmlsoap.org/soap/envelope/"><Body>
		<Request xmlns="urn:oasis:names:tc:SAML:1.0:protocol" xmlns:a="urn:oasis:names:tc:SAML:1.0:assertion"
			RequestID="r" MajorVersion="1" MinorVersion="0" IssueInstant="2026-03-01T08:00:00Z">
		<AuthorizationDecisionQuery Resource="http://ce.test/">
			<a:Subject><a:NameIdentifier>%s</a:NameIdentifier></a:Subject><a:Action>%s</a:Action>
		</AuthorizationDecisionQuery></Request></Body></Envelope>`, alice, operation)
}

const permit = `Decision="Permit"`

// wantRefusal checks that a callout is refused with a StatusMessage that matches.
func wantRefusal(t *testing.T, c rig.Client, query, pattern string) {
	t.Helper()
	reply := c.Do(wsdl.AuthzPath, query).Want(200, "")
	envelope := rig.Must(soap.ParseXML([]byte(reply.Body)))(t)
	message := envelope.FindElement("//StatusMessage")
	if message == nil || !regexp.MustCompile(pattern).MatchString(message.Text()) || regexp.MustCompile("Permit|Success").MatchString(reply.Body) {
		t.Fatalf("got %s\nwant a refusal with %s", reply, pattern)
	}
}

func wantNotAuthorized(t *testing.T, err error, pattern string) {
	t.Helper()
	if !errors.Is(err, mockgram.ErrNotAuthorized) || !regexp.MustCompile(pattern).MatchString(err.Error()) {
		t.Fatalf("got %v, want a refusal with %s", err, pattern)
	}
}

func decode[T any](t *testing.T, text string) (into T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &into); err != nil {
		t.Fatalf("%v in %s", err, text)
	}
	return into
}
