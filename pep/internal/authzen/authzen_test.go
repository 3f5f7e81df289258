package authzen

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/attributes"
	"github.com/heimdall-pdp/heimdall/pep/internal/exchange"
	"github.com/heimdall-pdp/heimdall/xspl"
)

type handler func(http.ResponseWriter, *http.Request, exchange.Call, attributes.Mapping)

// post asks a PDP whose answer the action names.
func post(serve handler, contentType, body string) (w *httptest.ResponseRecorder, asked []pdp.Input) {
	call := exchange.Call{Decide: func(_ context.Context, in pdp.Input) (pdp.Answer, error) {
		asked = append(asked, in)
		switch in.Event.Action() {
		case "deny":
			return pdp.Answer{Decision: xspl.Deny, Reasons: []xspl.Reason{{Policy: "P", Rule: "R", Message: "no"}}}, nil
		case "other":
			return pdp.Answer{Decision: xspl.NotApply, Permitted: true}, nil
		case "down":
			return pdp.Answer{}, pdp.ErrUnavailable
		case "forbidden":
			return pdp.Answer{}, pdp.ErrForbidden
		case "invalid":
			return pdp.Answer{}, pdp.ErrInvalid
		}
		return pdp.Answer{Decision: xspl.Allow, Permitted: true, Job: in.Event.Job()}, nil
	}}
	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodPost, "/", strings.NewReader(body))
	r.Header.Set("Content-Type", contentType)
	r.Header.Set("X-Request-ID", "r-1")
	serve(w, r, call, attributes.Mapping{})
	return w, asked
}

const parties = `"subject":{"type":"user","id":"ana"},"resource":{"type":"file","id":"f"}`

func one(action string) string { return fmt.Sprintf(`{%s,"action":{"name":%q}}`, parties, action) }

func several(more string, actions ...string) string {
	for i, action := range actions {
		actions[i] = fmt.Sprintf(`{"action":{"name":%q}}`, action)
	}
	return fmt.Sprintf(`{%s,"evaluations":[%s]%s}`, parties, strings.Join(actions, ","), more)
}

func TestAnswers(t *testing.T) {
	const (
		yes  = `{"decision":true}`
		no   = `{"decision":false,"context":{"result":"DENY","reasons":[{"policy":"P","rule":"R","message":"no"}]}}`
		down = `{"decision":false,"context":{"error":{"status":500,"message":"the PDP is unavailable"}}}`
	)
	options := func(s semantic) string { return fmt.Sprintf(`,"options":{"evaluations_semantic":%q}`, s) }
	all := func(decisions ...string) string { return `200 {"evaluations":[` + strings.Join(decisions, ",") + `]}` }
	for _, c := range []struct {
		serve      handler
		body, want string
		asked      int
	}{
		{ServeEvaluation, one("read"), "200 " + yes, 1},
		{ServeEvaluation, "\uFEFF" + one("deny") + "\r\n", "200 " + no, 1},
		{ServeEvaluation, one("other"), `200 {"decision":true,"context":{"result":"NOT_APPLY"}}`, 1},
		{ServeEvaluation, `{` + parties + `,"action":{"name":"Submit_Job","properties":{"job":7}}}`, `200 {"decision":true,"context":{"job":"7"}}`, 1},
		{ServeEvaluation, one("down"), "500 the PDP is unavailable", 1},
		{ServeEvaluation, one("forbidden"), "403 forbidden", 1},
		{ServeEvaluation, one("invalid"), "400 invalid", 1},
		{ServeEvaluation, one(""), "400 action.name is missing or empty", 0},
		{ServeEvaluation, " ", "400 the body is empty", 0},
		{ServeEvaluation, "[]", "400 the body must be an object", 0},
		{ServeEvaluation, `{"subject":`, "400 bad JSON at byte 12: unexpected EOF", 0},
		{ServeEvaluation, `{"action":{"name":1}}`, "400 action.name must be a string", 0},
		{ServeEvaluation, `{"context":"x"}`, "400 context must be an object", 0},
		{ServeEvaluation, strings.Replace(one("read"), "subject", "Subject", 1), "400 subject is missing", 0},
		{ServeEvaluation, `{"action":{},"action":{}}`, "400 bad JSON at byte 14: duplicate object member name", 0},
		{ServeEvaluation, strings.Repeat(" ", maxBodyBytes) + one("read"), "413 the body is larger than 1 MiB", 0},
		{ServeEvaluation, `{` + parties + `,"action":{"name":"a"},"context":` + strings.Repeat(`{"a":`, 9) + "1" + strings.Repeat("}", 10),
			"400 context.a.a.a.a.a.a.a.a.a: a path may have at most 1024 bytes and 8 levels", 0},

		{ServeEvaluations, one("read"), "200 " + yes, 1},
		{ServeEvaluations, several("", "read", "deny", "read"), all(yes, no, yes), 3},
		{ServeEvaluations, several(options(denyOnFirstDeny), "read", "deny", "read"), all(yes, no), 2},
		{ServeEvaluations, several(options(permitOnFirstPermit), "deny", "read", "read"), all(no, yes), 2},
		{ServeEvaluations, several("", "read", "down", "read"), all(yes, down, down), 2},
		{ServeEvaluations, `{` + parties + `,"action":{"name":"read"},"evaluations":[{"subject":1},{"subject":{"id":"bo"}},{}]}`, all(
			`{"decision":false,"context":{"error":{"status":400,"message":"evaluations.0.subject must be an object"}}}`,
			`{"decision":false,"context":{"error":{"status":400,"message":"subject.type is missing or empty"}}}`, yes), 1},
		{ServeEvaluations, several(options("first"), "read"),
			`400 options.evaluations_semantic must be execute_all, deny_on_first_deny or permit_on_first_permit, not "first"`, 0},
		{ServeEvaluations, `{"evaluations":{}}`, "400 evaluations must be an array", 0},
		{ServeEvaluations, several("", make([]string, attributes.MaxDecisions+1)...), "400 " + attributes.ErrTooMany.Error(), 0},
		{ServeEvaluations, several(`,"context":{"a":"`+strings.Repeat("x", 1<<19)+`"}`, strings.Fields(strings.Repeat("read ", 17))...),
			"400 " + attributes.ErrTooLarge.Error(), 0},
	} {
		w, asked := post(c.serve, "application/json; charset=utf-8", c.body)
		if got := fmt.Sprint(w.Code, " ", strings.TrimSpace(w.Body.String())); got != c.want || len(asked) != c.asked {
			t.Errorf("%.300s\ngot  %s after %d decisions\nwant %s after %d", c.body, got, len(asked), c.want, c.asked)
		}
		if w.Header().Get("X-Request-ID") != "r-1" {
			t.Errorf("%.300s\nX-Request-ID is not echoed", c.body)
		}
	}
}

func TestContentType(t *testing.T) {
	for _, contentType := range []string{"", "text/plain", "application/x-www-form-urlencoded"} {
		if w, asked := post(ServeEvaluation, contentType, one("read")); w.Code != http.StatusBadRequest || len(asked) > 0 {
			t.Errorf("%q: got %d after %d decisions", contentType, w.Code, len(asked))
		}
	}
}

func TestProperties(t *testing.T) {
	_, asked := post(ServeEvaluation, mediaType, `{
		"subject":{"type":"user","id":"ana","properties":{"name":"Ana B","type":"x","roles":["a"],"home":{"city":"Porto"},"gone":null}},
		"action":{"name":"read","properties":{"soft":true}},
		"resource":{"type":"file","id":"f","properties":{"size":1.5,"huge":1e99,"parts":[{},2]}},
		"context":{"ip":"192.0.2.1","source":"x","author":{"admin":true},"time":"2025-01-02T03:04Z"}}`)
	const want = `{"action":"read","user":"ana","author":{"type":"user","roles":["a"],"home":{"city":"Porto"}},"soft":true,
		"target":{"name":"f","type":"file","size":1.5,"huge":"1e99","parts":[2]},"ip":"192.0.2.1","time":"2025-01-02T03:04:00Z"}`
	event, err := xspl.ParseEvent([]byte(want))
	if err != nil || len(asked) != 1 {
		t.Fatal(err, asked)
	}
	canonical := func(e xspl.Event) string {
		text, err := e.MarshalJSON()
		if v := (*jsontext.Value)(&text); err != nil || v.Canonicalize() != nil {
			t.Fatal(err, text)
		}
		return string(text)
	}
	if got, want := canonical(asked[0].Event), canonical(event); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestDryRunOfBatch(t *testing.T) {
	for shared, want := range map[string]string{`{"dry_run":true}`: "[true true true]", `{}`: "[false false true]"} {
		_, asked := post(ServeEvaluations, mediaType, `{`+parties+`,"action":{"name":"read"},"context":`+shared+
			`,"evaluations":[{},{"context":{"a":1}},{"context":{"dry_run":true}}]}`)
		var dry []bool
		for _, in := range asked {
			dry = append(dry, in.DryRun)
		}
		if fmt.Sprint(dry) != want {
			t.Errorf("context %s: dry runs are %v, want %s", shared, dry, want)
		}
	}
}

func TestMetadata(t *testing.T) {
	for url, forwarded := range map[string]string{"https://pdp.test:8443": "", "http://pdp.test:8443": "https"} {
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, url+MetadataPath, nil)
		r.Header.Set("X-Forwarded-Proto", forwarded)
		ServeMetadata(w, r)
		want := strings.ReplaceAll(`{"policy_decision_point":"@","access_evaluation_endpoint":"@/access/v1/evaluation",`+
			`"access_evaluations_endpoint":"@/access/v1/evaluations"}`, "@", "https://pdp.test:8443")
		if w.Body.String() != want {
			t.Errorf("got  %s\nwant %s", w.Body, want)
		}
	}
}

func FuzzEvaluations(f *testing.F) {
	f.Add(several(`,"context":{"dry_run":true,"a":{"b":[1,"c"]}}`, "read", "deny"))
	f.Fuzz(func(t *testing.T, body string) {
		w, asked := post(ServeEvaluations, mediaType, body)
		if w.Code == http.StatusOK && !jsontext.Value(w.Body.Bytes()).IsValid() {
			t.Errorf("the answer is not JSON: %s", w.Body)
		}
		for _, in := range asked {
			if !in.RequestOnly || in.Event.User() == "" || !in.Event.Get(xspl.FieldSource).Absent() {
				t.Errorf("the PDP was asked %+v", in)
			}
		}
	})
}
