package preview

import (
	"slices"
	"strconv"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// world is the history as it would have gone under one program.
type world struct {
	*monitor.Monitor
	// refused and destroyed jobs have no later events.
	refused, destroyed map[string]bool
	// stopped has the first destroy or hold of each job.
	stopped map[string]pdp.Action
	done    uint64
}

func newWorld(program *policy.Program, settings pdp.Settings) *world {
	w := &world{refused: map[string]bool{}, destroyed: map[string]bool{}, stopped: map[string]pdp.Action{}}
	settings.Unjournaled = nil  // what is in the journal was recorded
	settings.Brake = pdp.Rate{} // nobody is here to release it
	w.Monitor = monitor.New(settings, monitor.NewMemory(func(*monitor.Record) {}))
	w.Deploy(xspl.Untimed, monitor.NewDeployment(nil, program, settings))
	return w
}

// seed enters an event as it was recorded. As on a deployment, jobs from before open no instance.
func (w *world) seed(r *monitor.Recorded) {
	seeded := *r
	if seeded.Opens, seeded.Closes = nil, nil; r.Withdrawn.Seq != 0 && !w.IsOpen(r.Withdrawn.Job()) {
		seeded.Withdrawn = xspl.Event{} // retention has erased the ticket
	}
	w.Apply(&monitor.Record{Time: r.Event.Time, Recorded: &seeded})
}

// feed returns the answer, if e is a request. A submission that has not really
// happened has no run to replay, so if it is permitted here it ends at once.
func (w *world) feed(e xspl.Event, happened bool) (*pdp.Answer, error) {
	now, job, submits := e.Time, e.Job(), e.Action() == xspl.SubmitJob
	if e.Time = xspl.Untimed; !submits && xspl.IsJobAction(e.Action()) && (w.refused[job] || w.destroyed[job]) {
		return nil, nil
	}
	if submits && !happened {
		job += "#" + strconv.FormatUint(e.Seq, 10) // its name may be tried again
		e = e.With(xspl.FieldJob.Text(job))
	}
	answer, err := w.Handle(now, pdp.Input{Event: e})
	switch {
	case submits && happened && !answer.Permitted:
		w.refused[job] = true
	case submits && !happened && answer.Permitted:
		end := xspl.NewEvent(xspl.JobConcluded, xspl.FieldJob.Text(job), xspl.FieldOutcome.Is(xspl.Expired.Value()))
		_, err = w.Handle(now, pdp.Input{Event: end})
	}
	if err != nil || w.Program().Schema.Lookup(e.Action()).Fact {
		return nil, err
	}
	return &answer, nil
}

// fire runs a timer, if one is due, and takes its actions for done.
func (w *world) fire(now xspl.Time) {
	if w.Fire(now); w.LastAction() == w.done {
		return
	}
	for _, action := range w.Outbox(w.done) {
		job := action.Event.Job()
		if _, again := w.stopped[job]; !again && slices.Contains([]pdp.ActionKind{pdp.Destroy, pdp.Hold}, action.Kind) {
			w.stopped[job] = action
		}
		w.destroyed[job] = w.destroyed[job] || action.Kind == pdp.Destroy
		_ = w.Report(now, pdp.Result{Action: action.ID, Status: pdp.Done}) // Done is a status
	}
	w.done = w.LastAction()
}
