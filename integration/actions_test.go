package integration_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
	"github.com/heimdall-pdp/heimdall/integration/mockgram"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

func TestACallbackOutlastsARestart(t *testing.T) {
	type call struct {
		at       time.Time
		uri, key string
	}
	calls := make(chan call, 100)
	var mended atomic.Bool
	receiver := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !mended.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		calls <- call{time.Now(), r.RequestURI, r.Header.Get("Idempotency-Key")}
	}))
	defer receiver.Close()
	s := rig.Serve(t, watch(notStarted, "0.1 SECOND", fmt.Sprintf(`"%s/stop/" + ce.job + "?user=" + ce.user`, receiver.URL)))
	s.Send(`{"action":"Submit_Job","job":"../j 1?","user":"/CN=Zoë&admin=1#+%"}`, "ALLOW")
	s.Send(fact("Job_Started", "../j 1?"), "NOT_APPLY")
	s.Expect(`status=retrying .* detail="HTTP 503 Service Unavailable" id=1 attempt=3`)
	s.WantCounts(rig.Counts{Events: 2, OpenJobs: 1, PendingActions: 1})
	s.Stop()
	mended.Store(true)
	s.Start()
	s.Expect(`status=done .* id=1 attempt=[4-9]`)
	s.AwaitCounts(rig.Counts{Events: 2, OpenJobs: 1})

	first, second, third, last := <-calls, <-calls, <-calls, <-calls
	if want := "/stop/..%2Fj%201%3F?user=%2FCN%3DZo%C3%AB%26admin%3D1%23%2B%25"; last.uri != want {
		t.Errorf("called %s, want %s", last.uri, want)
	}
	if first.key == "" || last.key != first.key {
		t.Errorf("the Idempotency-Key was %q and then %q", first.key, last.key)
	}
	// The pauses are one and two seconds, less at most a quarter for jitter.
	if a, b := second.at.Sub(first.at), third.at.Sub(second.at); a < 750*time.Millisecond || b < 1500*time.Millisecond {
		t.Errorf("the pauses were %s and %s", a, b)
	}
}

func TestAHungContainerOrCallbackHoldsUpNoOtherAction(t *testing.T) {
	// Each takes every place that its destination has, and has more in line.
	const lane, stuck = 8, 12
	var hanging, gaveUp atomic.Int32
	hang := func() string {
		server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			_, _ = io.Copy(io.Discard, r.Body) // or it would not see its caller leave
			hanging.Add(1)
			<-r.Context().Done()
			gaveUp.Add(1)
		}))
		t.Cleanup(server.Close)
		return server.URL
	}
	sound := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer sound.Close()
	s := rig.NewServer(t, watch(notStarted, "0.1 SECOND", fmt.Sprintf(`["%s/", destroy(), "%s/"]`, hang(), sound.URL)), patient)
	token := s.AddCaller("container", "hung", fmt.Sprintf("url = %q", hang()))
	gram := s.StartWithContainer(mockgram.Config{})
	for n := range stuck {
		job := fmt.Sprint("j", n)
		s.As(token).Send(fmt.Sprintf(`{"action":"Submit_Job","user":%q,"job":%[1]q,"localId":%[1]q}`, job), "ALLOW")
		s.As(token).Send(fact("Job_Started", job), "NOT_APPLY")
	}
	rig.Await(t, "both to hang", func() bool { return hanging.Load() >= 2*lane })

	id := rig.Must(gram.User(alice).Submit(t.Context(), longJob))(t)
	s.Expect("kind=destroy status=done job=gram/" + id)
	rig.Await(t, "the sound callbacks", func() bool { return s.Status().PendingActions == 2*stuck+1 })
	if n := gaveUp.Load(); n > 0 {
		t.Errorf("the others got their turn only after %d attempts had timed out", n)
	}
	s.Stop()
}

func TestDestroyGoesOnlyToAConfiguredContainer(t *testing.T) {
	stranger := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
		t.Error("an address that only an event named was called")
	}))
	defer stranger.Close()
	s := rig.NewServer(t, watch(notStarted, "0.1 SECOND", "destroy()"))
	gram := s.StartWithContainer(mockgram.Config{})
	twin := s.AddCaller("container", "twin", fmt.Sprintf("url = %q", gram.URL+wsdl.FactoryPath))
	s.Stop()
	s.Start()
	infringe := func(c rig.Client, job, host string) {
		c.Send(fmt.Sprintf(`{"action":"Submit_Job","user":"alice","job":%q,"localId":"7","endpoint":%q}`, job, host+wsdl.ExecutableJobPath), "ALLOW")
		c.Send(fact("Job_Started", job), "NOT_APPLY")
	}

	infringe(s.As(twin), "j1", stranger.URL)
	s.Expect(`status=done job=j1 .* to="container twin" detail=".*ResourceUnknownFault`)
	infringe(s.Client, "j2", gram.URL)
	s.Expect(`status=done job=j2 .* to="container gram"`)
	infringe(s.Client, "j3", stranger.URL)
	s.Expect(`status=unsupported job=j3 .*no container is configured`)
	s.AwaitCounts(rig.Counts{Events: 10, OpenJobs: 1}) // with the container's callout and an end for each Destroy
}

func TestAStockContainersJobCannotBeDestroyed(t *testing.T) {
	s := rig.NewServer(t, watch(`(PastEvents @{.job = ce.job}).COUNT = 0`, "0.1 SECOND", "destroy()"))
	user := s.StartWithContainer(mockgram.Config{CalloutOnly: true}).User(alice)
	id := rig.Must(user.Submit(t.Context(), longJob))(t)
	s.Expect(`status=unsupported job=ticket-1 .*no JobSubmission`)
	if state := rig.Must(user.State(t.Context(), id))(t); state != wsdl.JobStateActive {
		t.Errorf("the job is %s", state)
	}
}

func TestARefusedDestroyIsRetried(t *testing.T) {
	s := rig.NewServer(t, watch(notStarted, "0.1 SECOND", "destroy()"), "--not-apply=refuse")
	id := rig.Must(s.StartWithContainer(mockgram.Config{}).User(alice).Submit(t.Context(), longJob))(t)
	s.Expect(`status=retrying job=gram/` + id + ` .*NOT_APPLY`)
	s.Write("policies/more.xspl", `request destroy {} policy Stopping { ?Always: ce.action = "destroy" :: true; }`)
	s.Expect(`status=done job=gram/` + id)
}
