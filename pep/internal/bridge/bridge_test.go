package bridge

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/attributes"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/desk"
	"github.com/heimdall-pdp/heimdall/pep/internal/gt4"
	"github.com/heimdall-pdp/heimdall/pep/internal/pdptest"
	"github.com/heimdall-pdp/heimdall/xspl"
)

const (
	submission = `{"action":"Submit_Job","user":"alice","job":"j1"}`
	callout    = "POST /wsrf/services/AuthzService"
	notify     = "POST /wsrf/services/NotificationConsumerService"
	jobEvents  = "POST /wsrf/services/JobEventService"
	timeout    = 5 * time.Second
)

// fixture is an open bridge whose PDP gives answer and err. Each caller's
// token and password are its name, and every request comes from an address that gram trusts.
type fixture struct {
	*Bridge
	t       testing.TB
	pdp     *pdptest.PDP
	log     pdptest.Log
	answer  pdp.Answer
	err     error
	problem string
	inputs  []pdp.Input
}

func newFixture(t testing.TB) *fixture { return newFixtureWith(t, caller.Config{}) }

func newFixtureWith(t testing.TB, gate caller.Config, more ...caller.Caller) *fixture {
	f := &fixture{t: t, pdp: pdptest.New(42), answer: pdp.Answer{Decision: xspl.Allow, Permitted: true, Job: "j1"}}
	f.pdp.OnHandle = func(_ context.Context, in pdp.Input) (pdp.Answer, error) {
		f.inputs = append(f.inputs, in)
		return f.answer, f.err
	}
	f.pdp.OnStatus = func(context.Context) (pdp.Status, error) {
		return pdp.Status{
			Deployed: true, Policies: []string{"Quota"}, Events: 4, OpenJobs: 3, Instances: 2, PendingActions: 1,
			Version: 5, Conflicts: []string{"q.xspl"}, TimerLag: time.Second / 4, StoreBytes: 6,
		}, f.err
	}
	gate.Callers = new(caller.Registry)
	for _, c := range append(more, []caller.Caller{
		{Name: "root", Role: caller.Admin},
		{Name: "viewer", Role: caller.Viewer},
		{Name: "lenient", Role: caller.Bridge, AdmitOnFailure: true},
		{Name: "gram", Role: caller.Bridge, Container: &url.URL{Scheme: "http", Host: "gram.test"}, Trust: []netip.Prefix{netip.MustParsePrefix("127.0.0.1/32")}},
	}...) {
		c.TokenFile = filepath.Join(t.TempDir(), "token")
		c.PasswordFile = c.TokenFile
		if err := os.WriteFile(c.TokenFile, []byte(c.Name), 0o600); err != nil {
			t.Fatal(err)
		}
		if err := gate.Callers.Add(c); err != nil {
			t.Fatal(err)
		}
	}
	mapping, err := attributes.NewMapping(nil)
	if err != nil {
		t.Fatal(err)
	}
	f.Bridge = New(Config{
		PDP: f.pdp, Gate: caller.NewGate(gate), Adapter: gt4.NewAdapter(gt4.Config{PDP: f.pdp, Log: f.log.Logger()}), Attributes: mapping,
		FolderProblem: func() string { return f.problem }, Timeout: timeout, Log: f.log.Logger(),
		Desk: desk.New(desk.Config{PDP: f.pdp, Callers: gate.Callers}), Metrics: http.NotFoundHandler(),
	})
	f.Open()
	return f
}

func request(line, token, body string) *http.Request {
	method, target, _ := strings.Cut(line, " ")
	r := httptest.NewRequest(method, target, strings.NewReader(body))
	r.RemoteAddr = "127.0.0.1:1234"
	if strings.HasPrefix(body, "{") {
		r.Header.Set("Content-Type", "application/json")
	}
	if token != "" {
		r.Header.Set("Authorization", "Bearer "+token)
	}
	return r
}

// want checks the status of the response, and that its body holds some text.
func (f *fixture) want(r *http.Request, status int, text string) http.Header {
	f.t.Helper()
	w := httptest.NewRecorder()
	f.ServeHTTP(w, r)
	if w.Code != status || !strings.Contains(w.Body.String(), text) {
		f.t.Errorf("%s %s as %q: got %d %s, want %d with %s", r.Method, r.URL, r.Header.Get("Authorization"), w.Code, w.Body, status, text)
	}
	return w.Header()
}

func TestCallersThatAreKeptOut(t *testing.T) {
	f := newFixture(t)
	for _, line := range []string{"POST /v1/events", "POST /v1/check", "GET /v1/status"} {
		if header := f.want(request(line, "", submission), 401, `{"error":"no credentials`); !strings.HasPrefix(header.Get("WWW-Authenticate"), "Bearer ") {
			t.Errorf("%s: the header is %v", line, header)
		}
		f.want(request(line, "wrong", submission), 401, "known bearer token")
	}
	f.want(request("POST /v1/events", "viewer", submission), 403, "may record nothing")
	for _, line := range []string{callout, jobEvents, notify} {
		f.want(request(line, "wrong", ""), 401, "Fault")
		f.want(request(line, "viewer", ""), 403, "Fault")
		stranger := request(line, "", "")
		stranger.RemoteAddr = "127.0.0.2:1234"
		f.want(stranger, 401, "trust the address 127.0.0.2")
	}
	if len(f.inputs) > 0 {
		t.Errorf("the PDP got %v", f.inputs)
	}
}

func TestUnknownRoutesAndMethods(t *testing.T) {
	f := newFixture(t)
	f.want(request("POST /v1/events/", "root", submission), 404, `{"error":"there is no route \"/v1/events/\""}`)
	for line, allowed := range map[string]string{"GET /v1/events": "POST", "POST /readyz": "GET, HEAD", "GET /wsrf/services/AuthzService": "POST"} {
		if header := f.want(request(line, "root", ""), 405, `{"error":`); header.Get("Allow") != allowed {
			t.Errorf("%s: the header is %v", line, header)
		}
	}
}

func TestRoutesHandOverTheEvent(t *testing.T) {
	event, _ := xspl.ParseEvent([]byte(submission))
	utf16 := "\xff\xfe" + strings.Join(strings.Split(submission, ""), "\x00") + "\x00"
	for _, test := range []struct {
		line, token, body string
		want              pdp.Input
	}{
		{"POST /v1/events", "root", submission, pdp.Input{}},
		{"POST /v1/events", "gram", "\uFEFF" + submission + "\r\n", pdp.Input{OwnJobsOnly: true}},
		{"POST /v1/events", "lenient", utf16, pdp.Input{AdmitOnError: true, OwnJobsOnly: true}},
		{"POST /v1/events?explain=true&ticket=t%2F1", "root", submission, pdp.Input{Explain: true, Ticket: "t/1"}},
		{"POST /v1/check?explain", "viewer", submission, pdp.Input{DryRun: true, Explain: true}},
		{"POST /v1/check?explain=false", "root", submission, pdp.Input{DryRun: true}},
	} {
		f := newFixture(t)
		header := f.want(request(test.line, test.token, test.body), 200, `{"decision":"ALLOW","permitted":true,"job":"j1","reasons":[]}`+"\n")
		test.want.Event, test.want.Source = event, test.token
		if len(f.inputs) != 1 || f.inputs[0] != test.want || header.Get("Content-Type") != "application/json" || f.log.String() != "" {
			t.Errorf("%s: the PDP got %+v, the header is %v and the log %q", test.line, f.inputs, header, &f.log)
		}
	}
}

func TestBadRequestsNeverReachThePDP(t *testing.T) {
	f := newFixture(t)
	f.want(request("POST /v1/events", "root", " \n"), 400, "the body is empty")
	f.want(request("POST /v1/events", "root", `{"action":}`), 400, "bad JSON at byte 11")
	f.want(request("POST /v1/events", "root", `{"action":"caf`+"\xe9"+`"}`), 400, "UTF-8")
	f.want(request("POST /v1/events?explain=please", "root", submission), 400, "true or false")
	f.want(request("POST /v1/events?tiket=t1", "root", submission), 400, "unknown query parameter")
	f.want(request("POST /v1/events?ticket=t1&ticket=t2", "root", submission), 400, "more than once")
	f.want(request("POST /v1/events?ticket=%zz", "root", submission), 400, "bad query")
	f.want(request("POST /v1/check?ticket=t1", "root", submission), 400, "binds no ticket")
	compressed := request("POST /v1/events", "root", submission)
	compressed.Header.Set("Content-Encoding", "gzip")
	f.want(compressed, 415, "Content-Encoding")
	if len(f.inputs) > 0 {
		t.Errorf("the PDP got %v", f.inputs)
	}
}

func TestTheSizeLimitHoldsWithAndWithoutALength(t *testing.T) {
	f := newFixture(t)
	for size, status := range map[int]int{maxBodyBytes: 200, maxBodyBytes + 1: 413} {
		body := submission + strings.Repeat(" ", size-len(submission))
		f.want(request("POST /v1/events", "root", body), status, "")
		chunked := request("POST /v1/events", "root", body)
		chunked.ContentLength = -1
		f.want(chunked, status, "")
	}
}

func TestADenialIsAnAnswerAndIsLogged(t *testing.T) {
	f := newFixture(t)
	f.answer = pdp.Answer{Decision: xspl.Deny, Job: "j1", Reasons: []xspl.Reason{{Policy: "Quota", Rule: "Cap", Place: "q.xspl:2", Message: "used up"}}}
	for _, line := range []string{"POST /v1/events", "POST /v1/check"} {
		f.want(request(line, "root", submission), 200,
			`{"decision":"DENY","permitted":false,"job":"j1","reasons":[{"policy":"Quota","rule":"Cap","place":"q.xspl:2","message":"used up"}]}`)
	}
	if f.log.Count(`msg=refused source=root action=Submit_Job user=alice job=j1 answer="DENY by Quota (q.xspl:2): used up"`) != 1 {
		t.Errorf("the log is\n%s", &f.log)
	}
}

func TestThePDPsErrors(t *testing.T) {
	f := newFixture(t)
	f.err = pdp.Errorf(pdp.ErrInvalid, "cpus must be a number")
	f.want(request("POST /v1/events", "lenient", submission), 400, `{"error":"cpus must be a number"}`)
	f.err = pdp.Errorf(pdp.ErrConflict, "id is taken")
	f.want(request("POST /v1/events", "lenient", submission), 409, `{"error":"id is taken"}`)
	f.err = pdp.Errorf(pdp.ErrForbidden, "not yours")
	f.want(request("POST /v1/events", "lenient", submission), 403, `{"error":"not yours"}`)
	f.err = pdp.Errorf(pdp.ErrUnavailable, "down")
	header := f.want(request("POST /v1/events", "root", submission), 503,
		`{"error":"down","decision":"INDETERMINATE","permitted":false,"reasons":[{"policy":"","rule":"","message":"down"}]}`)
	if header.Get("Retry-After") == "" {
		t.Errorf("the header is %v", header)
	}
}

func TestAdmittingOnFailureAcknowledgesNoFact(t *testing.T) {
	f := newFixture(t)
	f.err = pdp.Errorf(pdp.ErrUnavailable, "down")
	f.want(request("POST /v1/events", "lenient", submission), 200,
		`{"decision":"INDETERMINATE","permitted":true,"job":"j1","reasons":[{"policy":"","rule":"","message":"down"}]}`)
	if f.log.Count("admitted without a decision") != 1 {
		t.Errorf("the log is\n%s", &f.log)
	}
	for _, action := range []string{"Job_Started", "Job_Failed", "job_concluded", "Validated"} {
		f.want(request("POST /v1/events", "lenient", `{"action":"`+action+`","job":"j1"}`), 503, `"permitted":false`)
	}
	decide := f.call(nil, caller.Principal{Caller: &caller.Caller{Role: caller.Bridge, AdmitOnFailure: true}}, enforces).Decide
	for action, want := range map[string]bool{"destroy": true, xspl.JobConcluded: false} {
		if answer, err := decide(t.Context(), pdp.Input{Event: xspl.NewEvent(action)}); (err == nil && answer.Permitted) != want {
			t.Errorf("a callout for %s: got %v, %v", action, answer, err)
		}
	}
}

func TestNothingIsDecidedBeforeOpen(t *testing.T) {
	f := newFixture(t)
	f.Bridge = New(f.config)
	f.want(request("GET /healthz", "", ""), 200, `{"alive":true}`)
	f.want(request("GET /readyz", "", ""), 503, `"ready":false`)
	f.want(request("POST /v1/events", "root", submission), 503, "it is starting")
}

func TestAHungPDPLeadsToRefusals(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		hang := func(ctx context.Context) error {
			<-ctx.Done()
			return pdp.Errorf(pdp.ErrUnavailable, "%v", context.Cause(ctx))
		}
		answer := f.pdp.OnHandle
		f.pdp.OnStatus = func(ctx context.Context) (pdp.Status, error) { return pdp.Status{}, hang(ctx) }
		// However long ago the last request was, this one gets its full time.
		for _, pause := range []time.Duration{0, timeout / 11, timeout / 2, 2 * timeout} {
			f.pdp.OnHandle = answer
			f.want(request("POST /v1/events", "root", submission), 200, "ALLOW")
			time.Sleep(pause)
			f.pdp.OnHandle = func(ctx context.Context, _ pdp.Input) (pdp.Answer, error) { return pdp.Answer{}, hang(ctx) }
			began := time.Now()
			f.want(request("POST /v1/events", "root", submission), 503, "timed out after 5s")
			if waited := time.Since(began); waited < timeout || waited > timeout*11/10 {
				t.Errorf("after a pause of %s it waited %s", pause, waited)
			}
		}
		f.want(request("GET /readyz", "", ""), 503, `"ready":false`)
		f.want(request("GET /v1/status", "viewer", ""), 503, `"pdpPid":42`)
	})
}

func TestHealthTellsCausesToKnownCallersOnly(t *testing.T) {
	f := newFixture(t)
	f.want(request("GET /readyz", "", ""), 200, `{"ready":true}`)
	f.problem = "secret.xspl:1:1: oops"
	for _, token := range []string{"", "wrong"} {
		f.want(request("GET /readyz", token, ""), 200, `{"ready":true,"policiesError":"the policies folder was refused; the log and /v1/status say why"}`)
	}
	f.want(request("GET /readyz", "viewer", ""), 200, f.problem)
	f.want(request("GET /v1/status", "viewer", ""), 200,
		`{"deployed":true,"policies":["Quota"],"events":4,"openJobs":3,"instances":2,"pendingActions":1,"pdpPid":42,"policiesError":"secret.xspl:1:1: oops","version":5,"conflicts":["q.xspl"],"timerLagSeconds":0.25,"storeBytes":6}`)

	f.problem, f.err = "", pdp.Errorf(pdp.ErrUnavailable, "/secret is full")
	f.want(request("GET /readyz", "", ""), 503, `{"ready":false,"error":"the PDP is unavailable"}`)
	f.want(request("GET /readyz", "viewer", ""), 503, "/secret is full")

	f.pdp.OnStatus = func(context.Context) (pdp.Status, error) { return pdp.Status{}, nil }
	f.want(request("GET /readyz", "", ""), 503, "no policies have been deployed")
}

// discard is a response writer that costs nothing.
type discard http.Header

func (d discard) Header() http.Header       { return http.Header(d) }
func (discard) Write(b []byte) (int, error) { return len(b), nil }
func (discard) WriteHeader(int)             {}

// BenchmarkEvents measures the bridge's own share of POST /v1/events.
func BenchmarkEvents(b *testing.B) {
	f := newFixture(b)
	f.pdp.OnHandle = func(context.Context, pdp.Input) (pdp.Answer, error) { return f.answer, nil }
	body, w := strings.NewReader(submission), discard{}
	r := request("POST /v1/events", "root", submission)
	r.Body = io.NopCloser(body)
	b.ReportAllocs()
	for b.Loop() {
		body.Reset(submission)
		f.ServeHTTP(w, r)
	}
}
