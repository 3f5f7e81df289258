package gram5

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// admission is where a run stands with the engine.
type admission int

const (
	asking    admission = iota // its keeper waits for the answer
	admitted                   // the engine has it open
	undecided                  // it was let run for want of a decision
	refused                    // the decision that came afterwards refused it
)

// run is a job that is being followed. The adapter's mutex guards its fields.
type run struct {
	keeper keeper
	// reporting is held around the run's reports, to keep them in order.
	reporting sync.Mutex

	admission  admission
	submission xspl.Event
	family     family
	// began is its admission, and seen the last time at which it is known to have run.
	began, seen            time.Time
	started, startReported bool
	// ending is set once nothing of the job runs.
	ending *ending
	// stop is set once the job is to be destroyed.
	stop *stop
}

type ending struct {
	outcome  xspl.Outcome
	exitCode xspl.Value
}

func newRun(k keeper, began time.Time) *run {
	return &run{keeper: k, began: began, seen: began, family: family{sessions: sessions{k.pid: k.born}}}
}

// observe takes in what is left of the job at a time.
func (r *run) observe(f family, at time.Time) {
	r.family = f
	switch {
	case len(f.workers) > 0:
		r.started, r.seen = true, at
	case f.keeper == nil, f.keeper.suspended && r.started:
		// No word will come of how it ended.
		r.end(ending{outcome: xspl.Failed})
	}
}

func (r *run) end(e ending) {
	switch {
	case r.stop != nil && r.stop.begun:
		e.outcome = xspl.Destroyed
	case !r.started:
		e = ending{outcome: xspl.Rejected}
	case e.outcome == xspl.Rejected:
		e.outcome = xspl.Failed
	}
	r.ending = &e
}

// report tells the engine what it has yet to learn of a run, and forgets one that is over.
func (a *adapter) report(ctx context.Context, r *run) error {
	r.reporting.Lock()
	defer r.reporting.Unlock()
	if err := a.decideLate(ctx, r); err != nil {
		return err
	}
	a.mu.Lock()
	if a.runs[r.keeper] != r || r.admission == asking {
		a.mu.Unlock()
		return nil
	}
	facts, started, over := r.facts(a.nameOf(r.keeper)), r.started, r.ending != nil
	a.mu.Unlock()

	for _, fact := range facts {
		if _, err := a.host.Report(ctx, adapters.Report{Event: fact}); errors.Is(err, adapters.ErrRejected) {
			a.log.Error("a fact was rejected", "job", fact.Job(), "action", fact.Action(), "error", err)
		} else if err != nil {
			return err
		}
	}

	a.mu.Lock()
	defer a.mu.Unlock()
	if r.startReported = started; over {
		delete(a.runs, r.keeper)
		if r.ending.outcome == xspl.Destroyed {
			a.stopped[r.keeper] = r.stop
		}
	}
	return nil
}

// facts are those yet to be reported. They need no ids, as the engine ignores a second start or end.
func (r *run) facts(name string) []xspl.Event {
	if r.admission != admitted {
		return nil
	}
	var facts []xspl.Event
	add := func(action string, at time.Time, attributes ...xspl.Attribute) {
		e := xspl.NewEvent(action, append(attributes, xspl.FieldJob.Text(name))...)
		e.Time = xspl.TimeOf(at)
		facts = append(facts, e)
	}
	if r.started && !r.startReported {
		add(xspl.JobStarted, r.began)
	}
	if r.ending != nil {
		add(xspl.JobConcluded, r.seen, xspl.FieldOutcome.Is(r.ending.outcome.Value()), xspl.FieldExitCode.Is(r.ending.exitCode))
	}
	return facts
}

// decideLate has a run decided that was let run without, and stops it if it is refused.
func (a *adapter) decideLate(ctx context.Context, r *run) error {
	a.mu.Lock()
	due := r.admission == undecided
	a.mu.Unlock()
	if !due {
		return nil
	}
	answer, err := a.host.Report(ctx, adapters.Report{Event: r.submission})
	if errors.Is(err, adapters.ErrRejected) {
		answer.Reason = err.Error()
	} else if err != nil {
		return err
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if r.admission = admitted; !answer.Permitted {
		r.admission, r.stop = refused, &stop{reason: answer.Reason, since: a.now()}
	}
	return nil
}
