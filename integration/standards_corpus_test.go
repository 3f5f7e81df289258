package integration_test

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/beevik/etree"
	"github.com/santhosh-tekuri/jsonschema/v6"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/soap/soaptest"
)

// standardsCorpus is a folder of the standards' own requests and schemas.
type standardsCorpus string

func openStandards(t *testing.T, folder string) standardsCorpus {
	t.Helper()
	root := os.Getenv("HEIMDALL_CORPUS")
	if root == "" {
		t.Skip("HEIMDALL_CORPUS is not set: no XACML or AuthZEN requests and schemas")
	}
	return standardsCorpus(rig.Must(filepath.Abs(filepath.Join(root, "standards", folder)))(t))
}

func (c standardsCorpus) path(name string) string { return filepath.Join(string(c), name) }

func (c standardsCorpus) read(t *testing.T, name string) string {
	t.Helper()
	return string(rig.Must(os.ReadFile(c.path(name)))(t))
}

func (c standardsCorpus) validateJSON(t *testing.T, schema, text string) {
	t.Helper()
	compiled := rig.Must(jsonschema.NewCompiler().Compile(c.path(schema)))(t)
	if err := compiled.Validate(rig.Must(jsonschema.UnmarshalJSON(strings.NewReader(text)))(t)); err != nil {
		t.Errorf("%v\n%s", err, text)
	}
}

// validateXACML checks an answer against the schema of the request's syntax.
func (c standardsCorpus) validateXACML(t *testing.T, request, answer string) {
	t.Helper()
	document, schema := []byte(answer), "xacml-core-v3-schema-wd-17.xsd"
	switch {
	case strings.HasPrefix(request, "{"):
		c.validateJSON(t, "schema/Response.schema.json", answer)
		return
	case strings.Contains(request, "XACMLAuthzDecisionQuery"):
		payload := rig.Must(soap.Read(strings.NewReader(answer), soap.ReadOptions{}))(t).Payload()
		document = rig.Must(etree.NewDocumentWithRoot(soap.Detach(payload)).WriteToBytes())(t)
		schema = "xacml-2.0-profile-saml2.0-v2-schema-protocol-wd-14.xsd"
	case strings.Contains(request, "xacml:2.0:context:schema:os"):
		schema = "access_control-xacml-2.0-context-schema-os.xsd"
	}
	soaptest.Validate(t, c.path("schema/"+schema), document)
}

func TestXACMLCorpus(t *testing.T) {
	corpus := openStandards(t, "xacml")
	// A Permit shows that the user was read rightly.
	s := rig.Serve(t, `policy Known {
		?User: true :: ce.user IN ["Julius Hibbert", "Julius Hilbert", "Andreas",
			"/C=US/O=Medi Corporation/CN=Julius Hibbert", "/DC=org/DC=example/OU=People/CN=Alice Example"];
	}`)
	table := csv.NewReader(strings.NewReader(corpus.read(t, "requests/EXPECTED.tsv")))
	table.Comma = '\t'
	rows := rig.Must(table.ReadAll())(t)[1:]
	if files := rig.Must(os.ReadDir(corpus.path("requests")))(t); len(rows) != len(files)-1 {
		t.Fatalf("%d outcomes for %d requests", len(rows), len(files)-1)
	}
	outcomes := regexp.MustCompile(`Decision\W+(Permit|Deny|NotApplicable|Indeterminate).*?status:([a-z-]+)`)
	for _, row := range rows {
		t.Run(row[0], func(t *testing.T) {
			request := corpus.read(t, "requests/"+row[0])
			answer := s.Do(xacmlPath, request)
			want := "Permit ok"
			switch {
			case row[1] == "syntax-error", row[1] == "either" && strings.Contains(answer.Body, "syntax-error"):
				want = "Indeterminate syntax-error"
			case !strings.Contains(request, "action-id"): // well-formed, but an event needs an action
				want = "NotApplicable ok"
			}
			var got []string
			for _, outcome := range outcomes.FindAllStringSubmatch(answer.Body, -1) {
				got = append(got, outcome[1]+" "+outcome[2])
			}
			if answer.Code != 200 || !slices.Equal(got, slices.Repeat([]string{want}, rig.Must(strconv.Atoi(row[2]))(t))) {
				t.Fatalf("got %q, want %s of %s\n%s", got, row[2], want, answer)
			}
			corpus.validateXACML(t, request, answer.Body)
		})
	}
}

// The corpus has no job and no denial.
func TestXACMLAnswersAboutJobsAreValid(t *testing.T) {
	corpus := openStandards(t, "xacml")
	s := rig.Serve(t, capOf(4))
	inXML := standardsFixture(t, "submit.xml")
	requests := []string{
		inXML, authzQuery(inXML), standardsFixture(t, "submit.json"),
		strings.Replace(corpus.read(t, "requests/v3-IIA022.xml"), ">read<", ">Submit_Job<", 1),
	}
	for _, want := range []string{"Permit.*ticket", "Deny"} {
		for _, request := range requests {
			corpus.validateXACML(t, request, s.Do(xacmlPath, request).Want(200, want).Body)
		}
	}
}

// decisions returns those of an AuthZEN answer, single or not, each of which must be valid.
func (c standardsCorpus) decisions(t *testing.T, answer string, batch bool) (all []bool) {
	t.Helper()
	items := []json.RawMessage{json.RawMessage(answer)}
	if batch {
		items = decode[struct{ Evaluations []json.RawMessage }](t, answer).Evaluations
	}
	for _, item := range items {
		c.validateJSON(t, "evaluation-response.schema.json", string(item))
		all = append(all, decode[struct{ Decision bool }](t, string(item)).Decision)
	}
	return all
}

func TestAuthZENVectors(t *testing.T) {
	corpus := openStandards(t, "authzen")
	s := rig.Serve(t, standardsFixture(t, "todo.xspl"), "--not-apply", "refuse")
	type user struct {
		Email string
		Roles []string
	}
	for id, u := range decode[map[string]user](t, corpus.read(t, "todo-users.json")) {
		for _, role := range u.Roles {
			s.Send(fmt.Sprintf(`{"action":"Enrolled","user":%q,"role":%q,"email":%q}`, id, role, u.Email), "NOT_APPLY")
		}
	}
	type vectors struct {
		Evaluation []struct {
			Request  json.RawMessage
			Expected bool
		}
		Evaluations []struct {
			Request  json.RawMessage
			Expected []struct{ Decision bool }
		}
	}
	count := 0
	check := func(path string, request json.RawMessage, want ...bool) {
		count++
		status, answer := askAuthZEN(t, s.Client, path, string(request))
		if status != 200 || !slices.Equal(corpus.decisions(t, answer, path != evaluationPath), want) {
			t.Errorf("%s\ngot %d %s, want %v", request, status, answer, want)
		}
	}
	for _, file := range []string{"todo-decisions.json", "gateway-decisions.json"} {
		suite := decode[vectors](t, corpus.read(t, file))
		for _, v := range suite.Evaluation {
			check(evaluationPath, v.Request, v.Expected)
		}
		for _, v := range suite.Evaluations {
			var want []bool
			for _, expected := range v.Expected {
				want = append(want, expected.Decision)
			}
			check(evaluationPath+"s", v.Request, want...)
		}
	}
	if count < 68 {
		t.Errorf("only %d vectors were found", count)
	}
}

func TestAuthZENCertification(t *testing.T) {
	corpus := openStandards(t, "authzen")
	s := rig.Serve(t, standardsFixture(t, "records.xspl"), "--not-apply", "refuse")
	cases := decode[[]struct {
		ID, Name, Path string
		Request        json.RawMessage
		Status         int
		Decision       *bool
		Decisions      []*bool // nil stands for either
	}](t, corpus.read(t, "certification-cases.json"))
	if len(cases) < 29 {
		t.Fatalf("only %d cases were found", len(cases))
	}
	// The scenario also wants the same answer when a request is repeated.
	for _, c := range slices.Repeat(cases, 2) {
		status, answer := askAuthZEN(t, s.Client, c.Path, string(c.Request))
		ok, want := status == c.Status, c.Decisions
		if want == nil {
			want = []*bool{c.Decision}
		}
		if ok && status == 200 {
			ok = slices.EqualFunc(corpus.decisions(t, answer, c.Decisions != nil), want, func(got bool, want *bool) bool { return want == nil || got == *want })
		}
		if !ok {
			t.Errorf("%s %s: got %d %s", c.ID, c.Name, status, answer)
		}
	}
	wantAuthZEN(t, s.Client, evaluationPath, "", 400, "empty")
	wantAuthZEN(t, s.Client, evaluationPath, "{", 400, "bad JSON")
	s.Do(evaluationPath, " "+string(cases[0].Request)).Want(400, "Content-Type") // Do labels only what begins with a brace
}
