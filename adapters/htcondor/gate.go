package htcondor

import (
	"context"
	"errors"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/eventlog"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/runs"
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
		a.refuse(ctx, id, refusal{reason: "no decision could be had: " + rejection.Error()})
	default:
		a.refuse(ctx, id, refusal{reason: answer.Reason, rerun: submission.Previous != ""})
	}
}

func (a *adapter) allow(ctx context.Context, id eventlog.ID, run string) {
	err := a.schedd.setGate(ctx, id, true, run)
	if err == nil {
		return
	}
	if ad, lookup := a.schedd.job(ctx, id); lookup != nil || ad != nil { // or else it has left the queue
		a.log.Warn("an admitted job still waits at its gate", "localId", id.String(), "error", err)
		a.sweepWanted = true
	}
}

type refusal struct {
	reason string
	rerun  bool
	spared bool // for as long as it runs
}

func (a *adapter) refuse(ctx context.Context, id eventlog.ID, r refusal) {
	delete(a.refused, id)
	if err := a.turnAway(ctx, id, r); err != nil {
		a.log.Warn("a refused job is still in the queue", "localId", id.String(), "error", err)
		a.refused[id], a.sweepWanted = r, true
	}
}

// turnAway spares a job whose run was ended by a hold, or else hold() would be destroy().
// That job gets its gate shut, and is decided again when it is released.
func (a *adapter) turnAway(ctx context.Context, id eventlog.ID, r refusal) error {
	if r.rerun {
		if ad, err := a.schedd.job(ctx, id); err != nil || ad == nil {
			return err
		} else if runs.StatusOf(ad) == runs.Held {
			return a.schedd.setGate(ctx, id, false, "")
		}
	}
	if result := a.schedd.remove(ctx, id, r.reason); result.Status != adapters.Done {
		return errors.New(result.Detail)
	}
	return nil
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
