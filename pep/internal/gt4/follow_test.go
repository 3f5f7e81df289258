package gt4

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
	"github.com/heimdall-pdp/heimdall/soap/soaptest"
	"github.com/heimdall-pdp/heimdall/wsdl"
	"github.com/heimdall-pdp/heimdall/xspl"
)

const capturedJob = "4e3bbde0-e123-497b-8f1d-e690366f2942"

// oneJob is a PDP at which "ce" has just had one job admitted.
type oneJob struct {
	PDP
	facts []xspl.Event
}

func admitted(at time.Time) xspl.Event {
	job := jobAt("", capturedJob).With(xspl.FieldJob.Text("ce/job"))
	job.Time = xspl.TimeOf(at)
	return job
}

func (*oneJob) Jobs(_ context.Context, source string) (jobs pdp.Jobs, _ error) {
	if source == "ce" {
		jobs.Open = []pdp.Job{{Submission: admitted(time.Now())}}
	}
	return jobs, nil
}

func (p *oneJob) Handle(_ context.Context, in pdp.Input) (pdp.Answer, error) {
	p.facts = append(p.facts, in.Event)
	return pdp.Answer{}, nil
}

// answering returns an adapter whose container "ce" answers as it is told.
func answering(t *testing.T, config Config, dn string, answer func(w http.ResponseWriter, request []byte)) *Adapter {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		request, _ := io.ReadAll(r.Body)
		answer(w, request)
	}))
	t.Cleanup(server.Close)
	config.PublicURL = &url.URL{Scheme: "http", Host: server.Listener.Addr().String()}
	config.Containers = []Container{{Name: "ce", URL: config.PublicURL, DN: dn}, {Name: "other", URL: config.PublicURL}}
	adapter := NewAdapter(config)
	t.Cleanup(adapter.Close)
	return adapter
}

func notification(id string, state wsdl.JobState) string {
	message := soap.Namespace{Prefix: "n", URI: wsdl.NotifyOperation.Input.Name().Space}.New("Message")
	message.AddChild(wsdl.StateChangeNotificationMessageElement.Marshal(wsdl.StateChange{State: state, ExitCode: new(int64(0)), Holding: new(false)}))
	notify := wsdl.Notify{NotificationMessage: []wsdl.Notification{{Topic: wsdl.StateTopic, ProducerReference: new(wsdl.Endpoint("http://ce.test/", id)), Message: message}}}
	return string(soap.NewEnvelope(soap.Addressing{}, wsdl.NotifyOperation.Input.Marshal(notify)).Bytes())
}

// hear posts notifications from a source, and returns the facts that come of them.
func hear(t *testing.T, source string, messages ...string) (facts []string) {
	t.Helper()
	p := new(oneJob)
	adapter := answering(t, Config{PDP: p, PollInterval: -1}, "", nil) // ends are due at once
	for _, message := range messages {
		if w := post(adapter.ServeNotifications, source, nil, message); w.Code != http.StatusAccepted {
			t.Fatalf("got %d %s", w.Code, w.Body)
		}
	}
	adapter.watchers[source].visitDue(t.Context())
	for _, fact := range p.facts {
		fields := fieldsOf(fact)
		facts = append(facts, strings.TrimSpace(fact.Action()+" "+fields[xspl.FieldOutcome]+" "+fields[xspl.FieldExitCode]))
	}
	return facts
}

func wantFacts(t *testing.T, got []string, want ...string) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("-want +got:\n%s", diff)
	}
}

func TestNotificationsBecomeFacts(t *testing.T) {
	pending, active := notification(capturedJob, wsdl.JobStatePending), notification(capturedJob, wsdl.JobStateActive)
	done, failed := notification(capturedJob, wsdl.JobStateDone), notification(capturedJob, wsdl.JobStateFailed)
	wantFacts(t, hear(t, "ce", pending))
	wantFacts(t, hear(t, "ce", active, active, pending, done, done), "Job_Started", "Job_Concluded completed 0")
	wantFacts(t, hear(t, "ce", failed, active, done), "Job_Concluded failed")
	wantFacts(t, hear(t, "ce", notification("never admitted", wsdl.JobStateDone)))
	wantFacts(t, hear(t, "other", active, done))

	p := new(oneJob)
	relay := NewAdapter(Config{Relays: []string{"ce"}, PDP: p})
	if w := post(relay.ServeNotifications, "ce", nil, active); w.Code != http.StatusAccepted || len(p.facts) != 1 {
		t.Errorf("a caller that is no container got %d, and the facts are %v", w.Code, p.facts)
	}

	serve := NewAdapter(Config{Containers: []Container{{Name: "ce"}}}).ServeNotifications
	wantFault(t, post(serve, "portal", nil, done), soap.CodeClient, "may not send the states")
	wantFault(t, post(serve, "ce", nil, strings.Replace(done, ">Done<", ">Over<", 1)), soap.CodeClient, `"Over" is not one of`)
}

func TestCapturedNotifications(t *testing.T) {
	captured := soaptest.Captured(t, "notify-*.xml")
	wantFacts(t, hear(t, "ce", string(captured["notify-active.xml"]), string(captured["notify-done.xml"])), "Job_Started", "Job_Concluded completed 0")
	wantFacts(t, hear(t, "ce", string(captured["notify-failed.xml"])), "Job_Concluded failed")
}

func TestCapturedRepliesAndOurRequests(t *testing.T) {
	captured := soaptest.Captured(t, "*.xml")
	replies, requests := make(chan string, 2), make(chan []byte, 2)
	replies <- "subscribe-response.xml"
	replies <- "getproperty-response.xml"
	g := answering(t, Config{}, "", func(w http.ResponseWriter, request []byte) {
		requests <- request
		_, _ = w.Write(regexp.MustCompile(`<wsa:RelatesTo.*</wsa:RelatesTo>`).ReplaceAll(captured[<-replies], nil))
	}).watchers["ce"].gram
	if err := g.subscribe(t.Context(), jobAt("", capturedJob)); err != nil {
		t.Fatal(err)
	}
	if found, err := g.state(t.Context(), jobAt("", capturedJob)); err != nil || found.State != wsdl.JobStateActive {
		t.Fatalf("got %+v, %v", found, err)
	}
	theirs, err := soap.ParseXML(captured["subscribe-request.xml"])
	if err != nil {
		t.Fatal(err)
	}
	if read, err := wsdl.SubscribeOperation.Input.Unmarshal(theirs.FindElement("Body/*")); err != nil || read.TopicExpression != wsdl.StateTopic {
		t.Errorf("got %+v, %v", read, err)
	}
	soaptest.ValidateGT4(t, <-requests, <-requests, []byte(notification("1", wsdl.JobStateDone)))
}

func TestAnUnknownJobIsGoneOnlyBeyondDoubt(t *testing.T) {
	now := time.Now()
	j := &followed{submission: admitted(now)}
	for _, after := range []time.Duration{0, 2 * time.Minute, creationTime + time.Second, creationTime + time.Minute} {
		if j.miss(now.Add(after), time.Minute); j.end != nil {
			t.Fatalf("it is gone after %s", after)
		}
	}
	seen := now.Add(time.Hour)
	j.observe(wsdl.StateChange{State: wsdl.JobStateActive}, seen, seen, 0)
	if j.miss(seen.Add(time.Hour), time.Minute); j.end != nil {
		t.Fatal("a miss from before the job was seen still counts")
	}
	if j.miss(seen.Add(2*time.Hour), time.Minute); j.end == nil || j.end.Time != xspl.TimeOf(seen) {
		t.Errorf("got the end %v, want one at %s", j.end, seen)
	}
}

func TestDestroyWaitsForAJobToBeCreated(t *testing.T) {
	adapter := answering(t, Config{PDP: new(oneJob)}, "", func(w http.ResponseWriter, _ []byte) {
		w.WriteHeader(http.StatusInternalServerError)
		_, _ = io.WriteString(w, inEnvelope("<e:Fault><faultcode>e:Server</faultcode><faultstring/><detail><ResourceUnknownFault/></detail></e:Fault>"))
	})
	if status, detail := adapter.Destroy(t.Context(), "ce", admitted(time.Now())); status != pdp.Retrying || !strings.Contains(detail, "not created") {
		t.Errorf("got %s, %q", status, detail)
	}
}

func TestDestroySparesAJobKnownToHaveEnded(t *testing.T) {
	p := new(oneJob)
	adapter := answering(t, Config{PDP: p}, "", func(http.ResponseWriter, []byte) { t.Error("the container was called") })
	post(adapter.ServeNotifications, "ce", nil, notification(capturedJob, wsdl.JobStateDone))
	if status, _ := adapter.Destroy(t.Context(), "ce", admitted(time.Now())); status != pdp.Done || len(p.facts) != 1 {
		t.Errorf("got %s and the facts %v", status, p.facts)
	}
}

func TestOnlyTheContainersSignatureCounts(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	authority, err := gsi.NewAuthority("/CN=CA")
	check(err)
	dir := t.TempDir()
	check(authority.WriteDir(dir))
	trust, err := gsi.OpenTrust(dir, gsi.TrustOptions{})
	check(err)
	signer, err := authority.Issue("/CN=ce")
	check(err)
	for _, test := range []struct {
		dn             string
		signs, relates bool
		want           string
	}{
		{"CN=ce", true, true, "destroyed"},
		{"/CN=another", true, true, "signed by /CN=ce"},
		{"/CN=ce", false, true, "no WS-Security signature"},
		{"/CN=ce", true, false, "no RelatesTo"},
	} {
		adapter := answering(t, Config{Credential: func() gsi.Credential { return signer }, Trust: trust}, test.dn, func(w http.ResponseWriter, request []byte) {
			var headers soap.Addressing
			if test.relates {
				headers.RelatesTo = regexp.MustCompile(`uuid:[-\w]+`).FindString(string(request))
			}
			reply := soap.NewEnvelope(headers, wsdl.DestroyOperation.Output.Marshal(wsdl.DestroyResponse{}))
			if test.signs {
				_ = reply.Sign(soap.Signer{Chain: signer.Chain, Key: signer.Key}, time.Now()) // the first case would show a failure
			}
			reply.Respond(w, http.StatusOK)
		})
		if status, detail := adapter.Destroy(t.Context(), "ce", jobAt("", "7")); !strings.Contains(detail, test.want) || (status == pdp.Done) != (test.want == "destroyed") {
			t.Errorf("%+v: got %s, %q", test, status, detail)
		}
	}
}

// afterOutage is a PDP that stopped listening at a time, with one job open.
type afterOutage struct {
	oneJob
	since time.Time
}

func (p *afterOutage) Jobs(context.Context, string) (pdp.Jobs, error) {
	open := []pdp.Job{{Submission: admitted(p.since.Add(-time.Minute)), Started: true}}
	return pdp.Jobs{Open: open, Since: xspl.TimeOf(p.since), Outage: xspl.TimeOf(p.since.Add(time.Hour))}, nil
}

func TestAnOutageIsNotChargedToAJobThatEndedInIt(t *testing.T) {
	p := &afterOutage{since: time.Now().Add(-time.Hour)}
	j, err := answering(t, Config{PDP: p}, "", nil).watchers["ce"].find(t.Context(), capturedJob)
	if err != nil {
		t.Fatal(err)
	}
	if ended := j.lastRunning(time.Now()); !ended.Equal(p.since) {
		t.Errorf("the end is dated %v, want %v", ended, p.since)
	}
}
