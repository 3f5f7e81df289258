package executor

import (
	"context"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/pdptest"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// rig runs an executor over a PDP that can be replaced.
type rig struct {
	pdp  atomic.Pointer[pdptest.PDP]
	log  pdptest.Log
	stop func()
}

func (r *rig) Outbox(ctx context.Context, deliver func(pdp.Action)) error {
	return r.pdp.Load().Outbox(ctx, deliver)
}

func (r *rig) Report(ctx context.Context, result pdp.Result) error {
	return r.pdp.Load().Report(ctx, result)
}

func (r *rig) restart() *pdptest.PDP {
	next := pdptest.New(1)
	if old := r.pdp.Swap(next); old != nil {
		old.Close()
	}
	return next
}

// start takes an action's URL for its destination.
func start(t *testing.T, attempt func(context.Context, pdp.Action) pdp.ActionStatus) (*rig, *pdptest.PDP) {
	r := new(rig)
	first := r.restart()
	plan := func(action pdp.Action) Task {
		return Task{Destination: action.URL, Attempt: func(ctx context.Context) (pdp.ActionStatus, string) { return attempt(ctx, action), "as it went" }}
	}
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() { Run(ctx, r, plan, r.log.Logger()) })
	r.stop = func() { cancel(); running.Wait() }
	t.Cleanup(r.stop)
	return r, first
}

func TestRetriesWithBackOffAndReportsEveryAttempt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const failures = 30
		var times []time.Time
		r, p := start(t, func(context.Context, pdp.Action) pdp.ActionStatus {
			if times = append(times, time.Now()); len(times) <= failures {
				return pdp.Retrying
			}
			return pdp.Done
		})
		p.Actions <- pdp.Action{
			ID: 7, Kind: pdp.Destroy, URL: "gram", Attempts: 20,
			Event:   xspl.NewEvent(xspl.SubmitJob, xspl.FieldJob.Text("j1"), xspl.FieldUser.Text("eve\nlevel=ERROR")),
			Reasons: []xspl.Reason{{Policy: "Quota", Place: "q.xspl:3", Message: "used up"}},
		}
		for range failures {
			if got := <-p.Results; got != (pdp.Result{Action: 7, Status: pdp.Retrying, Detail: "as it went"}) {
				t.Fatalf("got %+v", got)
			}
		}
		if got := <-p.Results; got.Status != pdp.Done {
			t.Fatalf("got %+v", got)
		}
		time.Sleep(time.Hour)
		r.stop()

		first, last := times[1].Sub(times[0]), times[failures].Sub(times[failures-1])
		if len(times) != failures+1 || first <= attempts.First/2 || first > attempts.First || last < attempts.Cap/2 || last > attempts.Cap {
			t.Errorf("%d attempts, with pauses from %s to %s", len(times), first, last)
		}
		want := `kind=destroy status=done job=j1 user="eve\nlevel=ERROR" reason="Quota (q.xspl:3): used up" to=gram detail="as it went" id=7 attempt=51`
		if !strings.Contains(r.log.String(), want) || r.log.Count("status=retrying") != failures {
			t.Errorf("the log is\n%s", &r.log)
		}
	})
}

func TestFailedAndUnsupportedAreFinal(t *testing.T) {
	for _, status := range []pdp.ActionStatus{pdp.Failed, pdp.Unsupported} {
		synctest.Test(t, func(t *testing.T) {
			_, p := start(t, func(context.Context, pdp.Action) pdp.ActionStatus { return status })
			p.Actions <- pdp.Action{ID: 1}
			time.Sleep(time.Hour)
			if len(p.Results) != 1 {
				t.Errorf("%s: %d results", status, len(p.Results))
			}
		})
	}
}

func TestAHungDestinationHoldsUpNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var hanging atomic.Int32
		r, p := start(t, func(ctx context.Context, action pdp.Action) pdp.ActionStatus {
			if action.URL == "sound" {
				return pdp.Done
			}
			hanging.Add(1)
			<-ctx.Done()
			return pdp.Retrying
		})
		began := time.Now()
		for id := range uint64(3 * perDestination) {
			p.Actions <- pdp.Action{ID: id, URL: "hung"}
		}
		p.Actions <- pdp.Action{ID: 99, URL: "sound"}
		synctest.Wait()
		if got := <-p.Results; got.Action != 99 || time.Since(began) != 0 || hanging.Load() != perDestination {
			t.Errorf("got %+v after %s, with %d attempts hanging", got, time.Since(began), hanging.Load())
		}

		time.Sleep(attemptTimeout)
		synctest.Wait()
		r.stop()
		if len(p.Results) != perDestination {
			t.Errorf("%d results, want one for each time-out and none for attempts that the stop cut short", len(p.Results))
		}
	})
}

func TestARestartRunsNoActionTwice(t *testing.T) {
	for name, story := range map[string]func(r *rig, finish func()){
		"delivered again while it runs": func(r *rig, finish func()) {
			r.restart().Actions <- pdp.Action{ID: 1}
			time.Sleep(5 * time.Second)
			finish()
		},
		"delivered again just after its result": func(r *rig, finish func()) {
			p := r.restart()
			time.Sleep(5 * time.Second)
			finish()
			p.Actions <- pdp.Action{ID: 1}
		},
		"finished while the PDP is down": func(r *rig, finish func()) {
			r.pdp.Load().Close()
			finish()
			time.Sleep(time.Hour)
			r.restart()
		},
	} {
		synctest.Test(t, func(t *testing.T) {
			var runs atomic.Int32
			finished := make(chan struct{})
			r, p := start(t, func(context.Context, pdp.Action) pdp.ActionStatus {
				runs.Add(1)
				<-finished
				return pdp.Done
			})
			p.Actions <- pdp.Action{ID: 1}
			synctest.Wait()
			story(r, func() { close(finished); synctest.Wait() })
			p = r.pdp.Load()
			p.Actions <- pdp.Action{ID: 2}
			time.Sleep(time.Minute)
			if runs.Load() != 2 || len(p.Results) != 2 {
				t.Errorf("%s: two actions had %d runs and %d results", name, runs.Load(), len(p.Results))
			}
		})
	}
}

func TestClaimsForgetSettledActions(t *testing.T) {
	var c claims
	c.resubscribe()
	c.take(1)
	c.take(2)
	c.release(1)
	c.resubscribe()
	c.release(2)
	c.resubscribe()
	if len(c.byID) != 0 {
		t.Errorf("still held: %v", c.byID)
	}
}
