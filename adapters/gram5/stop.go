package gram5

import (
	"context"
	"fmt"
	"maps"
	"syscall"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
)

// stop is an order to destroy a job. The module carries it out when it next asks.
type stop struct {
	reason string
	since  time.Time
	// begun is set once the module has been told, or the job signalled.
	begun bool
	// warned is when the job got SIGTERM from us, and failure why a signal did not reach it.
	warned  time.Time
	failure error
}

const (
	// killAfter is the time from SIGTERM to SIGKILL, as in Globus.
	killAfter = 5 * time.Second
	// reasonLife is how long a reason waits for a job manager's poll.
	reasonLife = time.Hour
)

func (a *adapter) Act(ctx context.Context, action adapters.Action) adapters.Result {
	if action.Kind != adapters.Destroy {
		return adapters.Result{Status: adapters.Unsupported, Detail: "GRAM5's fork job manager has no queue, and can only destroy a job"}
	}
	k, ok := a.keeperOf(action.Event.Job())
	if !ok {
		return adapters.Result{Status: adapters.Failed, Detail: fmt.Sprintf("%q is not a job of this adapter", action.Event.Job())}
	}
	r, err := a.order(ctx, k, action.Reason)
	if err == nil && r != nil {
		if err = a.scan(); err == nil {
			a.enforce(r)
			err = a.report(ctx, r)
		}
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	switch {
	case err != nil:
		return adapters.Result{Status: adapters.Retrying, Detail: err.Error()}
	case r == nil || a.runs[k] != r:
		return adapters.Result{Status: adapters.Done}
	case r.stop.failure != nil:
		return adapters.Result{Status: adapters.Retrying, Detail: "the job manager has not stopped the job, and we cannot: " + r.stop.failure.Error()}
	}
	return adapters.Result{Status: adapters.Retrying, Detail: "the job has been told to stop, and still runs"}
}

// order marks a run to be stopped. It returns nil if the run is over.
func (a *adapter) order(ctx context.Context, k keeper, reason string) (*run, error) {
	if a.find(k) == nil {
		if err := a.adopt(ctx, position{}); err != nil {
			return nil, err
		}
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	r := a.runs[k]
	if r != nil && r.stop == nil {
		r.stop = &stop{reason: reason, since: a.now()}
	}
	return r, nil
}

func (a *adapter) find(k keeper) *run {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.runs[k]
}

// enforce signals a job that the module has had time to stop.
func (a *adapter) enforce(r *run) {
	a.mu.Lock()
	signal, targets := a.overdue(r)
	a.mu.Unlock()
	for _, p := range targets {
		// The lock keeps the job's end from being taken before we have noted its cause.
		a.mu.Lock()
		if err := a.machine.signal(p, signal); err != nil {
			r.stop.failure = fmt.Errorf("signal process %d: %w", p.pid, err)
		} else {
			r.stop.begun = true
		}
		a.mu.Unlock()
	}
}

func (a *adapter) overdue(r *run) (syscall.Signal, []process) {
	now := a.now()
	switch {
	case !a.config.signals || r.stop == nil || r.ending != nil || now.Sub(r.stop.since) < a.config.signalAfter:
		return 0, nil
	case r.stop.warned.IsZero():
		r.stop.warned = now
		return syscall.SIGTERM, r.family.workers
	case now.Sub(r.stop.warned) < killAfter:
		return 0, nil
	case len(r.family.workers) == 0 && r.family.keeper != nil:
		// It goes last, as it holds on to what the others leave behind.
		return syscall.SIGKILL, []process{*r.family.keeper}
	}
	return syscall.SIGKILL, r.family.workers
}

func (a *adapter) forgetReasons() {
	a.mu.Lock()
	defer a.mu.Unlock()
	now := a.now()
	maps.DeleteFunc(a.stopped, func(_ keeper, s *stop) bool { return now.Sub(s.since) > reasonLife })
}
