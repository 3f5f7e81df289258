package executor

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strconv"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/gt4"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// peer answers with the status in the query, 503 by default, and a redirect to itself.
type peer struct {
	*httptest.Server
	requests chan *http.Request
}

func newPeer(t *testing.T) peer {
	p := peer{requests: make(chan *http.Request, 100)}
	p.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		p.requests <- r
		status, err := strconv.Atoi(r.URL.Query().Get("status"))
		if err != nil {
			status = http.StatusServiceUnavailable
		}
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(status)
	}))
	t.Cleanup(p.Close)
	return p
}

// calls returns the number of requests since it was last asked.
func (p peer) calls() int {
	n := len(p.requests)
	for range n {
		<-p.requests
	}
	return n
}

func newPlanner(t *testing.T, callers ...*caller.Caller) *Planner {
	var config gt4.Config
	for _, c := range callers {
		if c.Container != nil {
			config.Containers = append(config.Containers, gt4.Container{Name: c.Name, URL: c.Container})
		}
	}
	p := NewPlanner(callers, gt4.NewAdapter(config), nil)
	t.Cleanup(p.Close)
	return p
}

func parse(t *testing.T, text string) *url.URL {
	u, err := url.Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return u
}

func TestCallbackStatuses(t *testing.T) {
	server, planner := newPeer(t), newPlanner(t)
	for code, want := range map[int]pdp.ActionStatus{
		200: pdp.Done, 204: pdp.Done, 302: pdp.Failed, 400: pdp.Failed, 404: pdp.Failed,
		408: pdp.Retrying, 429: pdp.Retrying, 500: pdp.Retrying, 503: pdp.Retrying,
	} {
		got, detail := planner.Plan(pdp.Action{Kind: pdp.Call, URL: server.URL + "?status=" + strconv.Itoa(code)}).Attempt(t.Context())
		if calls := server.calls(); got != want || !strings.Contains(detail, strconv.Itoa(code)) || calls != 1 {
			t.Errorf("HTTP %d: got %s (%s) in %d calls, want %s in one", code, got, detail, calls, want)
		}
	}
}

func TestCallbackRequest(t *testing.T) {
	server, planner := newPeer(t), newPlanner(t)
	key := func(id uint64, at xspl.Time) string {
		planner.Plan(pdp.Action{ID: id, Time: at, Kind: pdp.Call, URL: server.URL + "/stop?job=a%26b&why=no quota"}).Attempt(t.Context())
		r := <-server.requests
		if r.Method != http.MethodGet || r.RequestURI != "/stop?job=a%26b&why=no%20quota" {
			t.Errorf("got %s %s", r.Method, r.RequestURI)
		}
		return r.Header.Get("Idempotency-Key")
	}
	if first := key(1, 5); key(1, 5) != first || key(2, 5) == first || key(1, 6) == first {
		t.Errorf("the key %q must be the same for one action, and only for it", first)
	}
}

func TestCallbackKeepsSecretsOutOfResults(t *testing.T) {
	server := newPeer(t)
	server.Config.Handler = http.HandlerFunc(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	address := server.Listener.Addr().String()
	for target, want := range map[string]pdp.ActionStatus{
		"http://bob:s3cret@" + address + "/?key=s3cret": pdp.Retrying,
		"http://bob:s3cret@" + address + "/%zz":         pdp.Failed,
		"ftp://bob:s3cret@" + address:                   pdp.Failed,
		"http:///s3cret":                                pdp.Failed,
	} {
		task := newPlanner(t).Plan(pdp.Action{Kind: pdp.Call, URL: target})
		if got, detail := task.Attempt(t.Context()); got != want || strings.Contains(task.Destination+detail, "s3cret") {
			t.Errorf("%s: got %s (%s) at %s, want %s", target, got, detail, task.Destination, want)
		}
	}
}

func TestDestroyGoesToConfiguredContainersOnly(t *testing.T) {
	one, two, stranger := newPeer(t), newPeer(t), newPeer(t)
	planner := newPlanner(t,
		&caller.Caller{Name: "admin", Role: caller.Admin}, &caller.Caller{Name: "portal", Role: caller.Bridge},
		&caller.Caller{Name: "one", Role: caller.Bridge, Container: parse(t, one.URL)},
		&caller.Caller{Name: "two", Role: caller.Bridge, Container: parse(t, two.URL)},
	)
	const service = "/wsrf/services/ManagedExecutableJobService"
	for _, test := range []struct {
		kind             pdp.ActionKind
		source, endpoint string
		calls            [3]int
		advice           string
	}{
		{pdp.Destroy, "one", one.URL + service, [3]int{1, 0, 0}, ""},
		{pdp.Destroy, "one", two.URL + service, [3]int{1, 0, 0}, ""},
		{pdp.Destroy, "two", stranger.URL + service, [3]int{0, 1, 0}, ""},
		{pdp.Destroy, "admin", two.URL + service, [3]int{0, 1, 0}, ""},
		{pdp.Destroy, "admin", stranger.URL + service, [3]int{}, `add a [[container]] with url = "` + stranger.URL},
		{pdp.Destroy, "admin", "", [3]int{}, "without an endpoint"},
		{pdp.Destroy, "portal", one.URL + service, [3]int{}, `"portal", which is not a container`},
		{pdp.Destroy, "removed", one.URL + service, [3]int{}, `"removed", which is not a container`},
		{pdp.Hold, "one", one.URL + service, [3]int{}, "cannot hold"},
		{pdp.Demote, "one", one.URL + service, [3]int{}, "cannot demote"},
	} {
		job := xspl.NewEvent(xspl.SubmitJob, xspl.FieldJob.Text("j1"), xspl.FieldLocalID.Text("1"),
			xspl.FieldSource.Text(test.source), xspl.FieldEndpoint.Text(test.endpoint))
		status, detail := planner.Plan(pdp.Action{Kind: test.kind, Event: job}).Attempt(t.Context())
		calls := [3]int{one.calls(), two.calls(), stranger.calls()}
		if calls != test.calls || (status == pdp.Unsupported) != (test.advice != "") || !strings.Contains(detail, test.advice) {
			t.Errorf("%+v: got %s (%s) with the calls %v", test, status, detail, calls)
		}
	}
}

func TestAContainersURLMayNameAService(t *testing.T) {
	server := newPeer(t)
	for path, prefix := range map[string]string{"/": "", "/wsrf/services/": "", "/site/wsrf/services/ManagedJobFactoryService": "/site"} {
		planner := newPlanner(t, &caller.Caller{Name: "gram", Role: caller.Bridge, Container: parse(t, server.URL+path)})
		job := xspl.NewEvent(xspl.SubmitJob, xspl.FieldSource.Text("gram"), xspl.FieldLocalID.Text("1"))
		planner.Plan(pdp.Action{Kind: pdp.Destroy, Event: job}).Attempt(t.Context())
		if got := (<-server.requests).URL.Path; got != prefix+"/wsrf/services/ManagedExecutableJobService" {
			t.Errorf("%s: Destroy went to %s", path, got)
		}
	}
}

func TestOriginHasOneSpelling(t *testing.T) {
	for text, want := range map[string]string{
		"HTTP://Gram.Test/wsrf":    "http://gram.test:80",
		"https://bob:pw@gram.test": "https://gram.test:443",
		"http://[::1]:8080/?a=b":   "http://[::1]:8080",
	} {
		if got := origin(parse(t, text)); got != want {
			t.Errorf("origin(%s) = %s, want %s", text, got, want)
		}
	}
}
