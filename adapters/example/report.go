package main

import (
	"context"
	"errors"
	"log"
	"strconv"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// catchUp reports what is new in the log.
func (a *adapter) catchUp(ctx context.Context) error {
	a.reading.Lock()
	defer a.reading.Unlock()
	entries, err := a.spool.read(a.offset)
	if err != nil {
		return err
	}
	for i, e := range entries {
		switch err := a.report(ctx, e); {
		case errors.Is(err, adapters.ErrRejected): // it would be for ever
			log.Printf("run %s %s: %v", e.run(), e.What, err)
		case errors.Is(err, adapters.ErrUnavailable) && a.setup.AdmitOnFailure:
			return errors.Join(err, a.admit(entries[i:]))
		case err != nil:
			return err
		}
		a.offset = e.end
	}
	return nil
}

func (a *adapter) report(ctx context.Context, e entry) error {
	position := strconv.AppendInt(nil, e.end, 10)
	switch {
	case e.What == "submitted":
		// The position comes last: after a crash, the event's id gets the same answer again.
		if err := a.decide(ctx, e); err != nil {
			return err
		}
	case a.spool.ordered(e.run(), "refuse"): // the engine has no such run
	case e.What == "started":
		_, err := a.host.Report(ctx, adapters.Report{Event: a.event(xspl.JobStarted, e), Position: position})
		return err
	case e.What == "ended":
		end := a.event(xspl.JobConcluded, e).With(xspl.FieldOutcome.Text(string(e.Outcome)))
		_, err := a.host.Report(ctx, adapters.Report{Event: end, Position: position})
		return err
	}
	return a.host.Save(ctx, position)
}

func (a *adapter) decide(ctx context.Context, e entry) error {
	submission := a.event(xspl.SubmitJob, e).With(xspl.FieldUser.Text(e.User), xspl.FieldLocalID.Text(e.run()))
	if e.Attempt > 0 {
		submission = submission.With(xspl.FieldPrevious.Text(a.name(entry{Job: e.Job, Attempt: e.Attempt - 1}.run())))
	}
	switch answer, err := a.host.Report(ctx, adapters.Report{Event: submission}); {
	case errors.Is(err, adapters.ErrRejected):
		return a.spool.order(e.run(), "refuse", err.Error())
	case err != nil:
		return err
	case answer.Permitted:
		return a.spool.order(e.run(), "allow", "")
	default:
		return a.spool.order(e.run(), "refuse", answer.Reason)
	}
}

// admit lets runs start that will be decided once the outage is over.
func (a *adapter) admit(entries []entry) (err error) {
	for _, e := range entries {
		if e.What == "submitted" && !a.spool.ordered(e.run(), "allow") {
			err = errors.Join(err, a.spool.order(e.run(), "allow", ""))
		}
	}
	return err
}

// event depends on the line alone, so that it is the same each time that it is sent.
func (a *adapter) event(action string, e entry) xspl.Event {
	event := xspl.NewEvent(action, xspl.FieldJob.Text(a.name(e.run())), xspl.FieldID.Text(e.run()+"/"+e.What))
	event.Time = xspl.TimeOf(e.Time)
	return event
}
