package htcondor

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/go-json-experiment/json"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/runs"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/tail"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// position is saved with each report. One event of the log may bring several steps,
// so it holds those still to be reported: after them, the host's open jobs are
// exactly those of the log so far, and no event is ever applied twice.
type position struct {
	Log tail.Position
	// Last is the time of the last event. While Rewound, events up to then have been seen.
	Last    xspl.Time `json:",omitzero"`
	Rewound bool      `json:",omitzero"`
	// Pending are steps of one job, and Details are for its submission.
	Pending []runs.Step  `json:",omitempty"`
	Details runs.Details `json:",omitzero"`
}

func (p position) encode() []byte {
	if len(p.Pending) == 0 {
		p.Details = runs.Details{}
	}
	text, _ := json.Marshal(p) // numbers, and strings that are UTF-8
	return text
}

func (p *position) decode(text []byte) error {
	if err := json.Unmarshal(text, p, json.RejectUnknownMembers(true)); err != nil {
		return fmt.Errorf("the saved position is not an HTCondor adapter's; give this adapter a name of its own: %w", err)
	}
	return nil
}

func (a *adapter) save(ctx context.Context) error {
	text := a.at.encode()
	if bytes.Equal(text, a.saved) {
		return nil
	}
	if err := a.host.Save(ctx, text); err != nil {
		return err
	}
	a.saved = text
	return nil
}

// report reports the steps that a job has just taken. After an error, drain goes on with them.
func (a *adapter) report(ctx context.Context, job *runs.Job, steps []runs.Step) error {
	if a.jobs[job.ID] = job; job.Ended {
		delete(a.jobs, job.ID)
		a.doubts[job.ID] = a.now() // the queue shows it running a while longer
	}
	a.at.Pending, a.at.Details = steps, job.Details
	return a.drain(ctx)
}

func (a *adapter) drain(ctx context.Context) error {
	for len(a.at.Pending) > 0 {
		step, after := a.at.Pending[0], a.at
		// A submission stays pending on disk, so that a crash before its command has it
		// sent again, for the same answer.
		if step.Action != xspl.SubmitJob {
			after.Pending = after.Pending[1:]
		}
		report := adapters.Report{Event: eventOf(step, a.at.Details), Position: after.encode()}
		answer, err := a.host.Report(ctx, report)
		switch {
		case err == nil:
			a.saved = report.Position
		case errors.Is(err, adapters.ErrRejected), errors.Is(err, adapters.ErrConflict):
			a.log.Warn("an event was rejected", "job", step.Run, "action", step.Action, "error", err)
		default:
			return err
		}
		if a.at.Pending = a.at.Pending[1:]; step.Action == xspl.SubmitJob {
			a.enforce(ctx, step, answer, err)
		}
	}
	return nil
}

func eventOf(step runs.Step, details runs.Details) xspl.Event {
	id := xspl.FieldID.Text(fmt.Sprint(step.Run, "/", step.Action, "/", int64(step.Time)))
	if step.Action != xspl.SubmitJob {
		return step.Event(runs.Details{}).With(id) // the engine has the rest
	}
	return step.Event(details).With(id, xspl.FieldLocalID.Text(step.ID.String()))
}
