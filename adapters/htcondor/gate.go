package htcondor

import (
	"context"
	"errors"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/classad"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/eventlog"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/runs"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// enforce carries out the answer to a submission, or its rejection. A command that
// fails is left to the next sweep, so that one job cannot hold up the log.
func (a *adapter) enforce(ctx context.Context, submission runs.Step, answer adapters.Answer, rejection error) {
	id := submission.ID
	if rejection == nil && answer.Permitted {
		a.allow(ctx, id, submission.Run)
		return
	}
	foundRunning := submission.Previous == "" && len(a.at.Pending) > 0
	delete(a.jobs, id)
	a.at.Pending = nil
	switch {
	case errors.Is(rejection, adapters.ErrConflict):
		a.taken[id], a.sweepWanted = submission.Run, true
	case rejection != nil && a.setup.AdmitOnFailure:
		a.allow(ctx, id, "")
	case foundRunning:
		a.log.Warn("a job that was running before we knew of it is refused, and left to finish", "localId", id.String(), "reason", answer.Reason)
		a.refused[id] = refusal{spared: true}
	case rejection != nil:
		a.refuse(ctx, id, refusal{of: submission, reason: "no decision could be had: " + rejection.Error(), undecided: true})
	default:
		a.refuse(ctx, id, refusal{of: submission, reason: answer.Reason, undecided: answer.Decision == xspl.Indeterminate})
	}
}

func (a *adapter) allow(ctx context.Context, id eventlog.ID, run string) {
	if err := a.setGate(ctx, id, true, run); err != nil {
		a.log.Warn("an admitted job still waits at its gate", "localId", id.String(), "error", err)
		a.sweepWanted = true
	}
}

// setGate has no error for a job that has left the queue.
func (a *adapter) setGate(ctx context.Context, id eventlog.ID, open bool, run string) error {
	err := a.schedd.setGate(ctx, id, open, run)
	if err != nil {
		if ad, lookup := a.schedd.job(ctx, id); lookup == nil && ad == nil {
			return nil
		}
	}
	return err
}

type refusal struct {
	of     runs.Step
	reason string
	// undecided means that an error refused the run, for which no job is destroyed.
	undecided bool
	spared    bool // for as long as it runs
}

func (a *adapter) refuse(ctx context.Context, id eventlog.ID, r refusal) {
	delete(a.refused, id)
	if err := a.turnAway(ctx, id, r); err != nil {
		a.log.Warn("a refused job is still in the queue", "localId", id.String(), "error", err)
		a.refused[id], a.sweepWanted = r, true
	}
}

// turnAway removes a refused job. One that it keeps has its gate shut, and is
// decided again when it is next idle.
func (a *adapter) turnAway(ctx context.Context, id eventlog.ID, r refusal) error {
	ad, err := a.schedd.job(ctx, id)
	if err != nil {
		return err
	}
	switch status := runs.StatusOf(ad); {
	case ad == nil || status.Over():
		return nil
	case runs.Later(ad.Time("QDate"), r.of.Time):
		a.sweepWanted = true // the id is another job's by now
		return nil
	case status == runs.Held && (r.undecided || r.of.Previous != ""): // or else hold() would be destroy()
	case !r.undecided:
		return failureOf(a.schedd.remove(ctx, id, r.reason))
	case status == runs.Running:
		a.refused[id] = refusal{spared: true}
	default:
		if err := failureOf(a.schedd.hold(ctx, id, r.reason)); err != nil {
			return err
		}
	}
	return a.setGate(ctx, id, false, "")
}

func failureOf(result adapters.Result) error {
	if result.Status != adapters.Done {
		return errors.New(result.Detail)
	}
	return nil
}

// hold also shuts the gate, since owners may release their own jobs.
func (a *adapter) hold(ctx context.Context, job *runs.Job, reason string) adapters.Result {
	result := a.schedd.hold(ctx, job.ID, reason)
	if result.Status != adapters.Done {
		return result
	}
	job.Barred = true
	if err := a.setGate(ctx, job.ID, false, job.Run); err != nil {
		return adapters.Result{Status: adapters.Retrying, Detail: err.Error()}
	}
	return result
}

// barred reports whether hold() has shut the gate on this run: nothing else names a run as it does so.
func barred(ad classad.Ad, run string) bool {
	return !ad.Get(allowedAttr).True() && ad.Text(runAttr) == run
}

// admitUndecided opens the gates while the engine is away. The jobs are decided when it is back.
func (a *adapter) admitUndecided(ctx context.Context) error {
	a.listed = a.now()
	queue, err := a.schedd.queue(ctx)
	for _, id := range inOrder(queue) {
		if _, refused := a.refused[id]; !refused && runs.StatusOf(queue[id]) == runs.Idle && !queue[id].Get(allowedAttr).True() {
			a.allow(ctx, id, "")
		}
	}
	return err
}
