package integration_test

import (
	"encoding/csv"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/getkin/kin-openapi/routers/legacy"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
)

// described calls a server, and holds each exchange against the OpenAPI document that it serves.
type described struct {
	t      *testing.T
	client rig.Client
	router routers.Router
	// untried are the operations that have yet to succeed.
	untried *sync.Map
}

func init() {
	openapi3filter.RegisterBodyDecoder("application/jsonl", openapi3filter.PlainBodyDecoder)
	openapi3filter.RegisterBodyDecoder("application/gzip", openapi3filter.FileBodyDecoder)
}

func describe(t *testing.T, c rig.Client) described {
	doc := rig.Must(openapi3.NewLoader().LoadFromData([]byte(c.Do("/v1/openapi.json", "").Want(200, "").Body)))(t)
	doc.Servers = nil
	d := described{t, c, rig.Must(legacy.NewRouter(doc))(t), new(sync.Map)}
	for _, schema := range doc.Components.Schemas { // so that a member that is not described is a fault
		if closed := &schema.Value.AdditionalProperties.Has; *closed == nil {
			*closed = new(false)
		}
	}
	for _, item := range doc.Paths.Map() {
		for _, operation := range item.Operations() {
			d.untried.Store(operation.OperationID, nil)
		}
	}
	return d
}

// call sends a request such as "GET /v1/jobs". It may be used from any goroutine.
func (d described) call(line, body string) (int, string) {
	method, path, _ := strings.Cut(line, " ")
	newRequest := func() *http.Request {
		r, _ := http.NewRequest(method, d.client.URL+path, strings.NewReader(body))
		r.Header, r.Close = http.Header{"Authorization": {"Bearer " + d.client.Token}, "Content-Type": {"application/json"}}, true
		return r
	}
	response, err := (&http.Client{Timeout: rig.Patience}).Do(newRequest())
	if err != nil {
		return 0, err.Error()
	}
	defer func() { _ = response.Body.Close() }()
	text, _ := io.ReadAll(response.Body)
	options := &openapi3filter.Options{IncludeResponseStatus: true, AuthenticationFunc: openapi3filter.NoopAuthenticationFunc}
	in := &openapi3filter.RequestValidationInput{Request: newRequest(), Options: options}
	if in.Route, in.PathParams, err = d.router.FindRoute(in.Request); err == nil && response.StatusCode < 300 {
		d.untried.Delete(in.Route.Operation.OperationID)
		err = openapi3filter.ValidateRequest(d.t.Context(), in)
	}
	if err == nil {
		out := &openapi3filter.ResponseValidationInput{RequestValidationInput: in, Status: response.StatusCode, Header: response.Header, Options: options}
		err = openapi3filter.ValidateResponse(d.t.Context(), out.SetBodyBytes(text))
	}
	if err != nil {
		d.t.Errorf("%s is not as described: %v", line, err)
	}
	return response.StatusCode, string(text)
}

func (d described) want(line, body string, status int, text string) string {
	d.t.Helper()
	got, answer := d.call(line, body)
	if got != status || !strings.Contains(answer, text) {
		d.t.Fatalf("%s: got %d %s\nwant %d with %s", line, got, answer, status, text)
	}
	return answer
}

func (d described) await(line, text string) {
	d.t.Helper()
	rig.Await(d.t, line+" with "+text, func() bool {
		_, answer := d.call(line, "")
		return strings.Contains(answer, text)
	})
}

func smallerThan(cpus int) string {
	return fmt.Sprintf("policy Small { ?Few: ce.action = \"Submit_Job\" :: ce.cpus < %d; }\n", cpus)
}

func sized(user, job string, cpus int) string {
	return fmt.Sprintf(`{"action":"Submit_Job","user":%q,"job":%q,"cpus":%d}`, user, job, cpus)
}

// failingOnce is a receiver of callbacks that refuses the first for good.
func failingOnce(t *testing.T) string {
	var calls atomic.Int32
	receiver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if calls.Add(1) == 1 {
			w.WriteHeader(http.StatusGone)
		}
	}))
	t.Cleanup(receiver.Close)
	return fmt.Sprintf("%q", receiver.URL+"/stop")
}

func TestEveryOperationIsAsDescribed(t *testing.T) {
	s := rig.Serve(t, watch(notStarted, "0.1 SECOND", failingOnce(t)), "--brake=1/1h")
	api := describe(t, s.Client)
	api.want("GET /v1/decisions?policy=&user=&decision=&since=&until=", "", 200, `{"decisions":[],"next":""}`)
	api.want("POST /v1/events", sized("John Doe", "j1", 8), 200, "ALLOW")

	draft := fmt.Sprintf(`{"file":"small.xspl","text":%q}`, smallerThan(4))
	api.want("POST /v1/validate", draft, 200, `"ok":true,"policies":["Small"]`)
	api.want("POST /v1/validate", strings.Replace(draft, "cpus", "cpu", 1), 200, "did you mean cpus")
	api.want("POST /v1/preview", draft, 200, `"users":[{"user":"John Doe","newlyRefused":1`)
	api.want("PUT /v1/policies/small.xspl", `{"text":"policy {"}`, 400, "small.xspl:1:")
	api.want("PUT /v1/policies/small.xspl", fmt.Sprintf(`{"text":%q,"comment":"for now"}`, smallerThan(4)), 200, `"version":2,"author":"admin"`)
	api.want("POST /v1/events", sized("John Doe", "j2", 8), 200, "DENY")
	api.want("POST /v1/events", sized("=SUM(A1)", "j3", 8), 200, "DENY")
	api.want("POST /v1/check", sized("John Doe", "j4", 8), 200, "DENY")
	api.want("POST /v1/explain", sized("John Doe", "j4", 8), 200, "ce.cpus")
	api.want("GET /v1/usage?user=John+Doe", "", 200, "standings")

	// The paper's question, with a zone as people paste it.
	since := time.Now().Add(-time.Hour).In(time.FixedZone("", 2*60*60)).Format(time.RFC3339)
	for _, since := range []string{"168h", since, url.QueryEscape(since)} {
		page := decode[admin.DecisionPage](t, api.want("GET /v1/decisions?policy=Small&user=John+Doe&decision=deny&until=&since="+since, "", 200, `"name":"Small","version":2`))
		if len(page.Decisions) != 1 || page.Decisions[0].Job != "j2" {
			t.Errorf("since %s: %+v", since, page)
		}
	}
	api.want("GET /v1/decisions?until=1h", "", 200, `"decisions":[]`)
	api.want("GET /v1/decisions?usr=x", "", 400, "unknown query parameter")
	next := decode[admin.DecisionPage](t, api.want("GET /v1/decisions?limit=2", "", 200, `"job":"j3"`)).Next
	api.want("GET /v1/decisions?limit=2&cursor="+url.QueryEscape(next), "", 200, `"job":"j1"`)
	rows := rig.Must(csv.NewReader(strings.NewReader(api.want("GET /v1/decisions?format=csv", "", 200, ""))).ReadAll())(t)
	if want := []string{"Submit_Job", "'=SUM(A1)", "j3", "DENY", "false", "2"}; len(rows) != 4 || !slices.Equal(rows[1][2:8], want) {
		t.Errorf("the export is %q", rows)
	}

	api.want("GET /v1/jobs?user=John+Doe", "", 200, `"job":"j1"`)
	api.want("GET /v1/instances?policy=Watch", "", 200, `"job":"j1"`)
	api.want("POST /v1/events", fact("Job_Started", "j1"), 200, "")
	api.await("GET /v1/actions?status=stuck", `"status":"failed"`)
	api.want("GET /v1/infractions?format=jsonl", "", 200, `"policy":"Watch","version":1`)
	api.want("GET /v1/infractions", "", 200, `"actions":[{"id":1,`)
	api.want("POST /v1/actions/1/retry", "", 200, `"id":1`)
	api.await("GET /v1/actions?id=1&status=done", "HTTP 410")
	api.want("POST /v1/actions/1/retry", "", 409, "")
	api.want("POST /v1/actions/9/retry", "", 404, "")

	api.want("POST /v1/policies/Small/mode", `{"mode":"shadow","base":2}`, 200, `"mode":"shadow"`)
	api.want("POST /v1/policies/Small/rollback", `{"base":2}`, 409, "at version 3")
	api.want("POST /v1/policies/Small/rollback", "", 200, `"mode":"enforce"`)
	api.want("DELETE /v1/policies/main.xspl?base=1", "", 200, `"removed":true`)
	api.want("POST /v1/policies/main.xspl/folder", "", 200, `"origin":"folder"`)
	api.want("GET /v1/policies", "", 200, `{"version":6,`)
	api.want("GET /v1/policies/Small?version=3", "", 200, `"mode":"shadow"`)
	api.want("GET /v1/policies/Large", "", 404, "Large")
	api.want("GET /v1/versions?policy=Small&before=3", "", 200, `"comment":"for now"`)
	api.want("GET /v1/patterns", "", 200, `"type":"duration"`)
	api.want("POST /v1/tokens", `{"name":"ana","role":"viewer"}`, 201, `"token":"`)
	api.want("GET /v1/tokens", "", 200, `{"name":"ana","role":"viewer","author":"admin"`)
	api.want("DELETE /v1/tokens/ana", "", 204, "")
	api.want("GET /v1/status", "", 200, `"version":6,"conflicts":[]`)
	api.want("GET /v1/backup", "", 200, "\x1f\x8b")
	api.want("GET /healthz", "", 200, "")
	api.want("GET /readyz", "", 200, "")
	api.want("GET /v1/openapi.json", "", 200, "")
	metrics := api.want("GET /metrics", "", 200, "")
	for _, line := range []string{
		`decisions_total{decision="DENY",permitted="false"} 2`, "decision_duration_seconds_count 3", "checks_total 1", "job_facts_total 1",
		`action_attempts_total{status="failed"} 1`, "open_jobs 1", "pdp_up 1", "policies_version 6",
	} {
		if !strings.Contains(metrics, "\nheimdall_"+line+"\n") || strings.Contains(metrics, "John") {
			t.Errorf("want %s, and no user, in\n%s", line, metrics)
		}
	}

	api.want("PUT /v1/policies/main.xspl", fmt.Sprintf(`{"text":%q,"base":6}`, watch(notStarted, "0.1 SECOND", "hold()")), 200, "")
	startJobs(s, "k1", "k2")
	api.await("GET /v1/status", `"heldBack":`)
	api.want("POST /v1/brake/release", "", 200, `{"instances":`)
	if untried := maps.Collect(api.untried.Range); len(untried) > 0 {
		t.Errorf("nothing has tried %v", untried)
	}
}

func TestOfManyEditorsOneWins(t *testing.T) {
	s := rig.Serve(t, smallerThan(1))
	api := describe(t, s.Client)
	statuses := make([]int, 6)
	var editors sync.WaitGroup
	for i := range statuses {
		editors.Go(func() {
			statuses[i], _ = api.call("PUT /v1/policies/main.xspl", fmt.Sprintf(`{"text":%q,"base":1}`, smallerThan(10+i)))
		})
	}
	editors.Wait()
	if want := []int{200, 409, 409, 409, 409, 409}; !slices.Equal(slices.Sorted(slices.Values(statuses)), want) {
		t.Fatalf("the editors got %v", statuses)
	}
	api.want("GET /v1/policies/Small", "", 200, fmt.Sprintf("%d; }", 10+slices.Index(statuses, 200)))
}
