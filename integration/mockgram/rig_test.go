package mockgram

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.uber.org/goleak"

	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// behaviour is how the fake Heimdall departs from permitting everything.
type behaviour struct {
	refusesCallouts, refusesSubmissions bool
	// Job events get this fault and status, if it is not 0.
	eventStatus int
	eventFault  soap.Code
}

// fakeHeimdall notes what it hears, as in "JobConcluded completed".
type fakeHeimdall struct {
	t *testing.T

	mu        sync.Mutex
	behaviour behaviour
	heard     []string
	callout   []byte
	runtime   string
}

func (h *fakeHeimdall) behave(b behaviour) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.behaviour = b
}

func (h *fakeHeimdall) lastCallout() []byte {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.callout
}

func (h *fakeHeimdall) lastRuntime() string {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.runtime
}

// expect checks what has been heard since the last check.
func (h *fakeHeimdall) expect(want ...string) {
	h.t.Helper()
	h.mu.Lock()
	defer h.mu.Unlock()
	if diff := cmp.Diff(want, h.heard); diff != "" {
		h.t.Errorf("-want +heard:\n%s", diff)
	}
	h.heard = nil
}

func (h *fakeHeimdall) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	h.mu.Lock()
	defer h.mu.Unlock()
	request, err := soap.Read(r.Body, soap.ReadOptions{})
	if err != nil || r.Header.Get("Authorization") != "Bearer secret" || r.ContentLength != -1 || !r.Close {
		h.t.Errorf("bad request: %v, %+v", err, r)
		return
	}
	if r.URL.Path == wsdl.AuthzPath {
		h.serveCallout(w, request)
		return
	}
	if h.behaviour.eventStatus != 0 {
		soap.NewEnvelope(soap.Addressing{}, (&soap.Fault{Code: h.behaviour.eventFault, Reason: "not now"}).Element()).Respond(w, h.behaviour.eventStatus)
		return
	}
	payload := request.Payload()
	line := payload.Tag
	if outcome := payload.SelectElement("outcome"); outcome != nil {
		line += " " + outcome.Text()
	}
	if runtime := payload.SelectElement("runtime"); runtime != nil {
		h.runtime = runtime.Text()
	}
	h.heard = append(h.heard, line)
	reply := soap.Namespace{Prefix: "e", URI: soap.NameOf(payload).Space}.New(payload.Tag + "Response")
	if payload.Tag == "JobSubmission" {
		reply = wsdl.JobSubmissionOperation.Output.Marshal(wsdl.Admission{Decision: wsdl.DecisionNotApply, Permitted: !h.behaviour.refusesSubmissions, Reason: "too wide"})
	}
	soap.NewEnvelope(soap.Addressing{}, reply).Respond(w, http.StatusOK)
}

func (h *fakeHeimdall) serveCallout(w http.ResponseWriter, request *soap.Envelope) {
	h.callout = request.Bytes()
	asked, err := wsdl.SAMLRequestOperation.Input.Unmarshal(request.Payload())
	if err != nil {
		h.t.Error(err)
		return
	}
	query := asked.ExtendedAuthorizationDecisionQuery
	q := question{asked.RequestID, !*query.RequestSimpleDecision, query.Subject.NameIdentifier, query.Resource, query.Action[0]}
	h.heard = append(h.heard, q.action.Text+"? "+q.subject.Text)
	answer := permit(q)
	if h.behaviour.refusesCallouts {
		answer = strings.Replace(answer, `p:Success"/>`, `p:Responder"/><p:StatusMessage>over quota</p:StatusMessage>`, 1)
	}
	_, _ = io.WriteString(w, answer)
}

// rig is a container between a client and a fake Heimdall.
type rig struct {
	*Container
	t        *testing.T
	heimdall *fakeHeimdall
	alice    Client
	happened chan Event
}

func start(t *testing.T, config Config) *rig {
	r := &rig{t: t, heimdall: &fakeHeimdall{t: t}, happened: make(chan Event, 1000)}
	heimdall := httptest.NewServer(r.heimdall)
	config.Heimdall, config.Token, config.Notify = heimdall.URL, "secret", func(e Event) { r.happened <- e }
	var err error
	if r.Container, err = New(config); err != nil {
		t.Fatal(err)
	}
	gram := httptest.NewServer(r.Container)
	r.alice = Client{URL: gram.URL, User: "alice", HTTP: gram.Client()}
	t.Cleanup(func() {
		gram.Close()
		if err := r.Close(); err != nil {
			t.Error(err)
		}
		heimdall.Close()
	})
	return r
}

// await skips events until one of this kind.
func (r *rig) await(kind Kind) Event {
	for {
		if e := <-r.happened; e.Kind == kind {
			return e
		}
	}
}

func (r *rig) submit(job wsdl.JobDescription) string {
	r.t.Helper()
	id, err := r.alice.Submit(r.t.Context(), job)
	r.must(err)
	return id
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) wantState(id string, want wsdl.JobState) {
	r.t.Helper()
	if got, err := r.alice.State(r.t.Context(), id); got != want {
		r.t.Errorf("the job is %q (error: %v), want %s", got, err, want)
	}
}

func (r *rig) post(path, user string, message []byte) (status int, reply []byte) {
	r.t.Helper()
	request, err := http.NewRequestWithContext(r.t.Context(), http.MethodPost, r.alice.URL+path, bytes.NewReader(message))
	r.must(err)
	request.Header.Set(subjectHeader, user)
	response, err := r.alice.HTTP.Do(request)
	r.must(err)
	defer func() { _ = response.Body.Close() }()
	reply, err = io.ReadAll(response.Body)
	r.must(err)
	return response.StatusCode, reply
}
