package adaptertest

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// maxName bounds ids and jobs.
const maxName = 1024

// engine is a model of the monitor, which adapters may not import.
type engine struct {
	source       string
	refusal      func(xspl.Event) string
	seq          uint64
	past, denied []xspl.Event
	open         []*openJob
	ended        map[string]bool
	receipts     map[string]receipt
}

type openJob struct {
	adapters.Job
	start xspl.Event
}

type receipt struct {
	fields map[xspl.Field]xspl.Value
	answer adapters.Answer
}

func rejected(format string, args ...any) error {
	return fmt.Errorf("%w: %s", adapters.ErrRejected, fmt.Sprintf(format, args...))
}

func conflict(format string, args ...any) error {
	return fmt.Errorf("%w: %w", adapters.ErrConflict, rejected(format, args...))
}

func (g *engine) find(job string) *openJob {
	if i := slices.IndexFunc(g.open, func(j *openJob) bool { return j.Submission.Job() == job }); i >= 0 {
		return g.open[i]
	}
	return nil
}

func (g *engine) close(j *openJob) {
	g.open = slices.DeleteFunc(g.open, func(other *openJob) bool { return other == j })
	g.ended[j.Submission.Job()] = true
}

func (g *engine) handle(r adapters.Report) (answer adapters.Answer, err error) {
	r.Event = r.Event.With(xspl.FieldSource.Text(g.source))
	if r.Event.Time != xspl.Untimed {
		r.Event = r.Event.With(xspl.FieldReported.Is(r.Event.Time.Value()))
	}
	declaration := policy.BuiltIn().Lookup(r.Event.Action())
	if err := validate(r, declaration); err != nil {
		return answer, err
	}
	id, fields, before := r.Event.Get(xspl.FieldID).Text(), maps.Collect(r.Event.All()), g.seq
	if first, ok := g.receipts[id]; ok {
		if !maps.Equal(first.fields, fields) {
			return answer, conflict("id %q was used before, for a different event", id)
		}
		return first.answer, nil
	}
	switch {
	case declaration.Fact:
		answer = g.fact(r)
	case declaration.Name == xspl.SubmitJob:
		answer, err = g.submit(r)
	default:
		answer = g.request(r, g.refusal)
	}
	if id != "" && g.seq != before {
		g.receipts[id] = receipt{fields, answer}
	}
	return answer, err
}

func validate(r adapters.Report, declaration *policy.Declaration) error {
	e, job := r.Event, r.Event.Get(xspl.FieldJob)
	switch {
	case e.Action() == "":
		return rejected("the event has no action")
	case r.Ticket != "" && (e.Action() != xspl.SubmitJob || job.Absent()):
		return rejected("only a %s that has a job can bind a ticket", xspl.SubmitJob)
	case len(job.Text()) > maxName, len(e.Get(xspl.FieldID).Text()) > maxName:
		return rejected("id and job may be at most %d bytes long", maxName)
	case job == xspl.String(""):
		return rejected("field job of %s is empty", e.Action())
	}
	if err := declaration.Validate(e); err != nil {
		return rejected("%v", err)
	}
	return nil
}

func (g *engine) next(e xspl.Event) xspl.Event {
	e.Time, e.Seq = xspl.TimeOf(time.Now()), g.seq+1
	return e
}

func (g *engine) record(history *[]xspl.Event, e xspl.Event) xspl.Event {
	e = g.next(e)
	g.seq, *history = e.Seq, append(*history, e)
	return e
}

func (g *engine) request(r adapters.Report, refusal func(xspl.Event) string) adapters.Answer {
	answer, history := adapters.Answer{Decision: xspl.Allow, Permitted: true, Job: r.Event.Job()}, &g.past
	if refusal != nil {
		if answer.Reason = refusal(g.next(r.Event)); answer.Reason != "" {
			answer.Decision, answer.Permitted, history = xspl.Deny, false, &g.denied
		}
	}
	if !r.DryRun {
		g.record(history, r.Event)
	}
	return answer
}

func (g *engine) submit(r adapters.Report) (adapters.Answer, error) {
	name, refusal := r.Event.Job(), g.refusal
	switch ticket := g.find(r.Ticket); {
	case g.find(name) != nil || g.ended[name]:
		return adapters.Answer{}, conflict("job %q was admitted before; each run needs a name of its own", name)
	case r.DryRun:
	case name == "":
		r.Event = r.Event.With(xspl.FieldJob.Text(fmt.Sprintf("ticket-%d", g.seq+1)))
	case r.Ticket == "" || g.ended[r.Ticket]: // which has expired, or is bound already
	case ticket == nil || !ticket.Ticket || r.Event.Inherit(ticket.Submission).User() != ticket.Submission.User():
		return adapters.Answer{}, rejected("%q is not an open ticket of this user", r.Ticket)
	default:
		g.close(ticket)
		g.past = slices.DeleteFunc(g.past, func(e xspl.Event) bool { return e.Seq == ticket.Submission.Seq })
		if r.Event = r.Event.Inherit(ticket.Submission); !bringsNews(r.Event, ticket.Submission) {
			refusal = nil
		}
	}
	if r.Event.Get(xspl.FieldCPUs).Absent() {
		r.Event = r.Event.With(xspl.FieldCPUs.Is(xspl.Int(1)))
	}
	answer := g.request(r, refusal)
	if answer.Permitted && !r.DryRun {
		g.open = append(g.open, &openJob{Job: adapters.Job{Submission: g.past[len(g.past)-1], Ticket: name == ""}})
	}
	return answer, nil
}

func bringsNews(e, ticket xspl.Event) bool {
	naming := []xspl.Field{xspl.FieldJob, xspl.FieldLocalID, xspl.FieldEndpoint, xspl.FieldID, xspl.FieldReported}
	for field, v := range e.All() {
		if v != ticket.Get(field) && !slices.Contains(naming, field) {
			return true
		}
	}
	return false
}

func (g *engine) fact(r adapters.Report) adapters.Answer {
	e := r.Event
	switch j := g.find(e.Job()); {
	case r.DryRun || g.ended[e.Job()]:
	case j == nil:
		if e.Action() == xspl.JobConcluded && e.Get(xspl.FieldOutcome).Absent() {
			e = e.With(xspl.FieldOutcome.Is(xspl.Completed.Value()))
		}
		g.record(&g.past, e)
	case e.Action() != xspl.JobStarted:
		g.conclude(j, e)
	case !j.Started:
		j.Started, j.Ticket, j.start = true, false, g.record(&g.past, e.Inherit(j.Submission))
	}
	return adapters.Answer{Decision: xspl.NotApply, Permitted: true, Job: e.Job()}
}

func (g *engine) conclude(j *openJob, e xspl.Event) {
	outcome := cmp.Or(xspl.Outcome(e.Get(xspl.FieldOutcome).Text()), xspl.Completed)
	if e = e.Inherit(j.Submission); e.Action() == xspl.JobFailed || outcome == xspl.Failed {
		outcome = xspl.Failed
		g.record(&g.past, e.With(xspl.FieldAction.Text(xspl.JobFailed), xspl.FieldID.Text(""), xspl.FieldRuntime.Text(""), xspl.FieldOutcome.Text("")))
	}
	if e.Get(xspl.FieldRuntime).Absent() {
		e = e.With(xspl.FieldRuntime.Is(j.runtime(g.next(e))))
	}
	g.record(&g.past, e.With(xspl.FieldAction.Text(xspl.JobConcluded), xspl.FieldOutcome.Is(outcome.Value())))
	g.close(j)
}

// runtime goes by the scheduler's clock where the end has a time of its own.
func (j *openJob) runtime(end xspl.Event) xspl.Value {
	if !j.Started {
		return xspl.Int(0)
	}
	from, to := j.start.Time, end.Time
	if reported := end.Get(xspl.FieldReported); !reported.Absent() {
		if to = reported.Time(); !j.start.Get(xspl.FieldReported).Absent() {
			from = j.start.Get(xspl.FieldReported).Time()
		}
	}
	seconds, _ := max(from, to).Value().Number().Sub(from.Value().Number())
	return xspl.Number(seconds)
}
