package integration_test

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
	"github.com/heimdall-pdp/heimdall/integration/mockgram"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

// patient keeps a loaded machine from turning a decision into a time-out.
var patient = "--decision-timeout=" + rig.Patience.String()

// wantTenOf200 makes 200 attempts at once. Each tells its result as text.
func wantTenOf200(t *testing.T, admitted string, attempt func(n int) string) {
	t.Helper()
	results, start := make([]string, 200), make(chan struct{})
	var attempts sync.WaitGroup
	for n := range results {
		attempts.Go(func() { <-start; results[n] = attempt(n) })
	}
	close(start)
	attempts.Wait()
	count := 0
	for _, result := range results {
		if strings.Contains(result, admitted) {
			count++
		} else if !strings.Contains(result, "Open.COUNT is 10, must be under 10") {
			t.Errorf("neither admitted nor refused by the cap: %s", result)
		}
	}
	if count != 10 {
		t.Fatalf("%d were admitted, want 10", count)
	}
}

func TestCapHoldsOverJSON(t *testing.T) {
	s := rig.Serve(t, capOf(10), patient)
	wantTenOf200(t, `"permitted":true`, func(n int) string { return s.Do("/v1/events", submit(strconv.Itoa(n))).String() })
	s.WantCounts(rig.Counts{Events: 200, OpenJobs: 10})
}

func TestCapHoldsOverTheCallout(t *testing.T) {
	s := rig.Serve(t, capOf(10), patient)
	wantTenOf200(t, permit, func(int) string { return s.Do(wsdl.AuthzPath, callout("createManagedJob")).String() })
	s.WantCounts(rig.Counts{Events: 200, OpenJobs: 10})
}

func TestCapHoldsThroughAContainer(t *testing.T) {
	s := rig.NewServer(t, capOf(10), patient)
	gram := s.StartWithContainer(mockgram.Config{})
	wantTenOf200(t, "<nil>", func(n int) string {
		_, err := gram.User(fmt.Sprintf("/CN=User %d", n%3)).Submit(t.Context(), longJob)
		return fmt.Sprint(err)
	})
	s.WantCounts(rig.Counts{Events: 220, OpenJobs: 10})
}

func TestTheLastSlot(t *testing.T) {
	s := rig.NewServer(t, capOf(1))
	gram := s.StartWithContainer(mockgram.Config{FullDecisions: true})
	user := gram.User(alice)

	_, err := user.Submit(t.Context(), wsdl.JobDescription{Executable: "/bin/true", Queue: "night"})
	if err == nil || errors.Is(err, mockgram.ErrNotAuthorized) {
		t.Fatalf("got %v, want the container's own objection", err)
	}
	s.WantCounts(rig.Counts{Events: 3})
	s.Write("policies/more.xspl", `policy Rejected {
		?Once: ce.action = "probe" :: (PastEvents @{.action = "Job_Concluded" AND .outcome = "rejected"}).COUNT = 1; }
		request probe {}`)
	s.Expect("policies=Cap,Rejected")
	s.Send(`{"action":"probe"}`, "ALLOW")

	// Its CPUs are news, so it is decided again while its ticket holds the slot.
	wide := longJob
	wide.Count = new(int64(4))
	id := rig.Must(user.Submit(t.Context(), wide))(t)
	_, err = user.Submit(t.Context(), longJob)
	wantNotAuthorized(t, err, "Open.COUNT is 1,")

	rig.Check(t, gram.Finish(id, mockgram.Ending{ExitCode: 1}))
	rig.Must(user.Submit(t.Context(), longJob))(t)
}

func TestTicketsOverJSON(t *testing.T) {
	s := rig.Serve(t, capOf(1))
	ticket := s.Send(`{"action":"Submit_Job","user":"alice"}`, "ALLOW").Job
	s.Stop()
	s.Start()
	s.Do("/v1/events?ticket=other", submit("j1")).Want(400, "not an open ticket")
	s.Do("/v1/events?ticket="+ticket, submit("j1")).Want(200, `"permitted":true,"job":"j1"`)
	s.Send(submit("j2"), "DENY by Cap (main.xspl:3): Open.COUNT is 1,")
	s.Send(fact("Job_Concluded", "j1"), "NOT_APPLY")
	s.Send(submit("j2"), "ALLOW")
}

func TestAnUnboundTicketExpires(t *testing.T) {
	s := rig.NewServer(t, `policy Expiry { ?None: ce.action = "Submit_Job" :: (PastEvents @{.outcome = "expired"}).COUNT = 0; }`, "--ticket-timeout=300ms")
	user := s.StartWithContainer(mockgram.Config{CalloutOnly: true}).User(alice)
	rig.Must(user.Submit(t.Context(), longJob))(t)
	s.AwaitCounts(rig.Counts{Events: 2})
	_, err := user.Submit(t.Context(), longJob)
	wantNotAuthorized(t, err, "DENY by Expiry")
}
