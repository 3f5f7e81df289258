package integration_test

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

const (
	xacmlPath      = "/xacml"
	evaluationPath = "/access/v1/evaluation"
)

func standardsFixture(t *testing.T, name string) string {
	t.Helper()
	return string(rig.Must(os.ReadFile(filepath.Join("testdata", "standards", name)))(t))
}

// askAuthZEN posts JSON, and checks that the request's id comes back whatever the status.
func askAuthZEN(t *testing.T, c rig.Client, path, body string) (status int, answer string) {
	t.Helper()
	request := rig.Must(http.NewRequestWithContext(t.Context(), http.MethodPost, c.URL+path, strings.NewReader(body)))(t)
	request.Header.Set("Authorization", "Bearer "+c.Token)
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("X-Request-ID", "call 1")
	response, err := (&http.Client{Timeout: rig.Patience}).Do(request)
	rig.Check(t, err)
	defer func() { _ = response.Body.Close() }()
	if id := response.Header.Get("X-Request-ID"); id != "call 1" {
		t.Errorf("the %s has the X-Request-ID %q", response.Status, id)
	}
	return response.StatusCode, string(rig.Must(io.ReadAll(response.Body))(t))
}

func wantAuthZEN(t *testing.T, c rig.Client, path, body string, status int, pattern string) {
	t.Helper()
	if got, answer := askAuthZEN(t, c, path, body); got != status || !regexp.MustCompile(pattern).MatchString(answer) {
		t.Fatalf("%s\ngot %d %s\nwant %d %s", body, got, answer, status, pattern)
	}
}

// evaluationOf asks about the user of submit.xml and submit.json.
func evaluationOf(action, more string) string {
	return fmt.Sprintf(`{"subject":{"type":"user","id":"CN=Inês,O=Grid","properties":{"vo":"physics","fqans":["/physics/Role=production"]}},
		"resource":{"type":"ce","id":"ce1"},"action":{"name":%q}%s}`, action, more)
}

func authzQuery(context string) string {
	_, context, _ = strings.Cut(context, "?>")
	return `<e:Envelope xmlns:e="http://schemas.xmlsoap.org/soap/envelope/"><e:Body>
		<q:XACMLAuthzDecisionQuery xmlns:q="urn:oasis:names:tc:xacml:2.0:profile:saml2.0:v2:schema:protocol" ID="_q" ReturnContext="true">` +
		context + `</q:XACMLAuthzDecisionQuery></e:Body></e:Envelope>`
}

func TestStandardsShareOneHistory(t *testing.T) {
	s := rig.Serve(t, standardsFixture(t, "grid.xspl"))
	inXML, inJSON := standardsFixture(t, "submit.xml"), standardsFixture(t, "submit.json")

	s.Do(xacmlPath, strings.Replace(inJSON, "false", "true", 1)).Want(200, `"Permit"`)
	wantAuthZEN(t, s.Client, evaluationPath, evaluationOf("Submit_Job", `,"context":{"dry_run":true}`), 200, `^{"decision":true}$`)
	s.WantCounts(rig.Counts{})

	// The first claims to be from 2001, and counts against this hour nonetheless.
	s.Do(xacmlPath, inXML).Want(200, `>Permit<.*job ticket-\d`)
	s.Do(xacmlPath, strings.Replace(inXML, ">physics<", ">biology<", 1)).Want(200, `>Deny<.*biology`)
	s.Do(xacmlPath, inJSON).Want(200, `"Permit".*"Value":"ticket-\d"`)
	s.Do(xacmlPath, authzQuery(inXML)).Want(200, `saml2:Statement.*>Deny<.*Recent.COUNT is 2`)
	wantAuthZEN(t, s.Client, evaluationPath, evaluationOf("Submit_Job", ""), 200, `"decision":false.*Recent.COUNT is 2`)
	s.WantCounts(rig.Counts{Events: 5, OpenJobs: 2})
}

func TestStandardsJobsEnd(t *testing.T) {
	s := rig.Serve(t, capOf(1), "--ticket-timeout", "100ms")
	submission := standardsFixture(t, "submit.xml")
	s.Do(xacmlPath, submission).Want(200, `>Permit<`)
	s.AwaitCounts(rig.Counts{Events: 2})

	wantAuthZEN(t, s.Client, evaluationPath, evaluationOf("Submit_Job", `,"context":{"job":"j1"}`), 200, `"decision":true.*"job":"j1"`)
	wantAuthZEN(t, s.Client, evaluationPath, evaluationOf("Job_Concluded", `,"context":{"job":"j1"}`), 400, "is a fact")
	s.Do(xacmlPath, strings.Replace(submission, "http://glite.org/xacml/action/ce/job/submit", "Job_Concluded", 1)).Want(200, `>Indeterminate<.*is a fact`)
	s.Do(xacmlPath, submission).Want(200, `>Deny<`)
	s.Send(fact("Job_Concluded", "j1"), "NOT_APPLY")
	s.Do(xacmlPath, submission).Want(200, `>Permit<`)
}

func TestStandardsFollowSettingsAndRoles(t *testing.T) {
	s := rig.NewServer(t, standardsFixture(t, "grid.xspl"), "--not-apply", "refuse")
	viewer := s.AddCaller("token", "viewer", `role = "viewer"`)
	lenient := s.AddCaller("token", "lenient", `role = "bridge"`, `on_failure = "admit"`)
	s.Set(`attributes = { "urn:example:grant" = "project" }`)
	s.Start()
	submission := standardsFixture(t, "submit.json")
	action := func(name string) string {
		return `{"Request":{"Action":[{"Attribute":[{"AttributeId":"action-id","Value":"` + name + `"},{"AttributeId":"by","Value":0}]}]}}`
	}

	s.As("").Do(xacmlPath, submission).Want(401, "")
	wantAuthZEN(t, s.As("wrong"), evaluationPath, evaluationOf("Submit_Job", ""), 401, "")
	s.As(viewer).Do(xacmlPath, submission).Want(403, `"Indeterminate"`)
	wantAuthZEN(t, s.As(viewer), evaluationPath, evaluationOf("Submit_Job", ""), 403, "")
	s.As(viewer).Do(xacmlPath, strings.Replace(submission, "false", "true", 1)).Want(200, `"Permit"`)
	s.As(viewer).Do("/.well-known/authzen-configuration", "").Want(200, regexp.QuoteMeta(`"access_evaluation_endpoint":"`+s.URL+evaluationPath+`"`))
	s.WantCounts(rig.Counts{})

	s.Do(xacmlPath, action("dance")).Want(200, `"NotApplicable".*status:ok`)
	s.Do(xacmlPath, action("divide")).Want(200, `"Indeterminate".*processing-error.*division by zero`)
	s.As(lenient).Do(xacmlPath, action("divide")).Want(200, `"Permit".*INDETERMINATE`)
	s.Do(xacmlPath, strings.Replace(submission, "g1", "unfunded", 1)).Want(200, `"Deny".*unfunded`)
}

func TestStandardsBatchSeesItsOwnDecisions(t *testing.T) {
	s := rig.Serve(t, capOf(1))
	const twice = `,"evaluations":[{},{}]`
	wantAuthZEN(t, s.Client, evaluationPath+"s", evaluationOf("Submit_Job", twice+`,"context":{"dry_run":true}`), 200, `"decision":true.*"decision":true`)
	wantAuthZEN(t, s.Client, evaluationPath+"s", evaluationOf("Submit_Job", twice), 200, `"decision":true.*"decision":false`)
	s.WantCounts(rig.Counts{Events: 2, OpenJobs: 1})
}
