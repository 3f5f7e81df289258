package archive

import (
	"fmt"
	"io"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// tracer turns recorded events into those that a bridge would have to send for them.
type tracer struct {
	w       io.Writer
	emitted bool
	// waiting are the events from the oldest unbound ticket on, as that may yet change.
	waiting []*line
	tickets map[string]*line
	// open are the jobs whose submissions the trace has.
	open map[string]bool
	// failure is the Job_Failed of one of those, whose Job_Concluded comes next.
	failure xspl.Event
}

type line struct {
	event                     xspl.Event
	refused, unbound, dropped bool
}

func newTracer(w io.Writer, emitted bool) *tracer {
	return &tracer{w: w, emitted: emitted, tickets: map[string]*line{}, open: map[string]bool{}}
}

func (t *tracer) take(r *monitor.Recorded) error {
	e, permitted := r.Event, r.Answer.Permitted
	next := &line{event: e, refused: !permitted, unbound: r.Ticket && permitted}
	if ticket := t.tickets[r.Withdrawn.Job()]; ticket != nil {
		delete(t.tickets, r.Withdrawn.Job())
		// A job is submitted once, with all its fields. One that was admitted has
		// held its place since its ticket; one that was not is refused when it was.
		if ticket.unbound = false; !r.Settles {
			delete(t.open, r.Withdrawn.Job())
			if ticket.dropped, next.dropped = !permitted, permitted; permitted {
				e.Time, e.Seq = ticket.event.Time, ticket.event.Seq
				ticket.event = e
			}
		}
	}
	switch job := e.Job(); {
	case r.Chain.Length > 0:
		next.dropped = !t.emitted
	case e.Action() == xspl.SubmitJob && permitted:
		if t.open[job] = true; next.unbound {
			t.tickets[job] = next
		}
	case e.Action() == xspl.JobFailed && t.open[job]:
		t.failure, next.dropped = e, true // either of the two brings the other
	case r.Ends:
		delete(t.open, job)
		if cause := t.failure.Get(xspl.Parameter(1)); t.failure.Job() == job && !cause.Absent() {
			next.event = e.With(xspl.FieldAction.Text(xspl.JobFailed), xspl.Parameter(1).Is(cause), xspl.FieldOutcome.Is(xspl.Value{}))
		}
		t.failure = xspl.Event{}
	}
	t.waiting = append(t.waiting, next)
	for ; len(t.waiting) > 0 && !t.waiting[0].unbound; t.waiting = t.waiting[1:] {
		if err := t.write(t.waiting[0]); err != nil {
			return err
		}
	}
	return nil
}

func (t *tracer) finish() error {
	for _, l := range t.waiting {
		if err := t.write(l); err != nil {
			return err
		}
	}
	return nil
}

// write gives a refused submission a name of its own, since its job's may have been
// tried again. It has no run, so for policies that would admit it, it ends at once.
func (t *tracer) write(l *line) error {
	e := l.event
	switch {
	case l.dropped:
		return nil
	case !l.refused || e.Action() != xspl.SubmitJob:
		return t.writeEvent(e)
	}
	const longestName = 1000 // a job's may have 1,024 bytes
	name := e.Job()
	job := xspl.FieldJob.Text(fmt.Sprintf("%s#%d", strings.ToValidUTF8(name[:min(len(name), longestName)], ""), e.Seq))
	end := xspl.NewEvent(xspl.JobConcluded, job, xspl.FieldOutcome.Is(xspl.Expired.Value()))
	if err := t.writeEvent(e.With(job)); err != nil {
		return err
	}
	end.Time = e.Time
	return t.writeEvent(end)
}

func (t *tracer) writeEvent(e xspl.Event) error {
	seq := e.Seq
	e.Seq = 0 // whoever reads the trace counts for itself
	text, err := e.MarshalJSON()
	if err != nil {
		return fmt.Errorf("write event %d: %w", seq, err)
	}
	_, err = t.w.Write(append(text, '\n'))
	return err
}
