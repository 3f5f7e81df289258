package engine

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// The actions that stopped gives.
const destroy, callback = 1, 2

// stopped returns an engine that has a job to stop.
func stopped(t *testing.T, dir string) *Engine {
	e := open(t, dir)
	deploy(t, e, site)
	_, err := handle(e, submission("j", xspl.FieldUser.Text("a"), xspl.FieldQueue.Text("short")))
	must(t, err)
	pass(t, e, time.Minute)
	return e
}

func subscribe(t *testing.T, e *Engine) <-chan pdp.Action {
	actions := make(chan pdp.Action, 10)
	var subscriber sync.WaitGroup
	subscriber.Go(func() {
		_ = e.Outbox(context.Background(), func(a pdp.Action) error { actions <- a; return nil })
	})
	t.Cleanup(subscriber.Wait)
	return actions
}

func TestARetryComesOnTheOpenStream(t *testing.T) {
	dir := t.TempDir()
	e := stopped(t, dir)
	must(t, errors.Join(e.Report(pdp.Result{Action: destroy, Status: pdp.Failed}), e.Close()))
	e = open(t, dir)
	defer func() { must(t, e.Close()) }()
	actions := subscribe(t, e)
	first := <-actions
	must(t, e.Report(pdp.Result{Action: callback, Status: pdp.Unsupported}))
	for _, id := range []uint64{callback, destroy} {
		shown := ask(t, e, admin.Retry, admin.RetryQuery{ID: id, Author: "root"})
		if shown.Status != admin.Pending || shown.AttemptCount != 2 || shown.Attempts[1].Detail != "retried by root" {
			t.Errorf("the retry gave %+v", shown)
		}
		if again := <-actions; again.ID != id || id == callback && fmt.Sprint(again) != fmt.Sprint(first) {
			t.Errorf("the retry of %d brought %+v; the first was %+v", id, again, first)
		}
	}
	must(t, e.Report(pdp.Result{Action: destroy, Status: pdp.Done}))
	if open := ask(t, e, admin.Jobs, admin.Filter{}).Jobs; len(open) > 0 || len(actions) > 0 {
		t.Errorf("after the destroy, %v are open and %d more actions came", open, len(actions))
	}
}

func TestRetriesThatAreRefused(t *testing.T) {
	e := stopped(t, t.TempDir())
	defer func() { must(t, e.Close()) }()
	refused := func(id uint64, kind error, text string) {
		t.Helper()
		if _, err := admin.Retry.Do(t.Context(), e, admin.RetryQuery{ID: id}); !errors.Is(err, kind) || !strings.Contains(err.Error(), text) {
			t.Errorf("got %v, want %v: %s", err, kind, text)
		}
	}
	refused(0, pdp.ErrNotFound, "no action 0")
	refused(3, pdp.ErrNotFound, "no action 3")
	refused(destroy, pdp.ErrConflict, "is pending")
	must(t, e.Report(pdp.Result{Action: destroy, Status: pdp.Retrying}))
	refused(destroy, pdp.ErrConflict, "is retrying")
	_, err := handle(e, pdp.Input{Event: xspl.NewEvent(xspl.JobConcluded, xspl.FieldJob.Text("j"))})
	must(t, errors.Join(err, e.Report(pdp.Result{Action: destroy, Status: pdp.Failed}), e.Report(pdp.Result{Action: callback, Status: pdp.Failed})))
	refused(destroy, pdp.ErrConflict, `job "j" has concluded, so there is nothing to destroy`)
	ask(t, e, admin.Retry, admin.RetryQuery{ID: callback})
	must(t, e.Report(pdp.Result{Action: callback, Status: pdp.Done}))
	refused(callback, pdp.ErrConflict, "is done")
}

func TestTheLastAttemptsAreListed(t *testing.T) {
	e := stopped(t, t.TempDir())
	defer func() { must(t, e.Close()) }()
	for n := 1; n <= 23; n++ {
		must(t, e.Report(pdp.Result{Action: callback, Status: pdp.Retrying, Detail: fmt.Sprint(n)}))
	}
	a := ask(t, e, admin.Actions, admin.Filter{Status: admin.Stuck}).Actions[0]
	if a.AttemptCount != 23 || len(a.Attempts) != 20 || a.Attempts[0].Detail != "4" || a.Attempts[19].Detail != "23" {
		t.Errorf("got %+v", a)
	}
}
