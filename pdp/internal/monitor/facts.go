package monitor

import (
	"maps"
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func (m *Monitor) fact(a *arrival) (pdp.Answer, error) {
	e := a.Event
	action, name := e.Action(), e.Job()
	answer := factAnswer(name)
	j := m.open[name]
	if j != nil && a.OwnJobsOnly && sourceOf(j.submission) != a.Source {
		return pdp.Answer{}, pdp.Errorf(pdp.ErrForbidden, "job %q came through another bridge, and %s speaks only for its own", name, a.Source)
	}
	if j == nil && name != "" && xspl.IsJobAction(action) {
		if ended, err := m.journal.Ended(name); err != nil {
			return pdp.Answer{}, err
		} else if ended {
			answer.Ignored = "the job has concluded already"
			return answer, nil
		}
	}
	starts := j != nil && action == xspl.JobStarted
	if starts && j.started != xspl.Untimed {
		answer.Ignored = "the job has started already"
	}
	switch {
	case a.DryRun:
		return answer, nil
	case j != nil && (action == xspl.JobConcluded || action == xspl.JobFailed):
		m.conclude(j, e, a.fingerprint)
	case answer.Ignored == "":
		if action == xspl.JobConcluded && e.Get(xspl.FieldOutcome).Absent() {
			e = e.With(xspl.FieldOutcome.Is(xspl.Completed.Value()))
		}
		m.enterFact(j, Recorded{Event: e, Fingerprint: a.fingerprint})
	}
	if starts {
		m.rearmHeld(name)
	}
	return answer, nil
}

func factAnswer(job string) pdp.Answer {
	return pdp.Answer{Decision: xspl.NotApply, Permitted: true, Job: job, Reasons: noReasons}
}

// enterFact records r.Event, which is about j unless that is nil.
func (m *Monitor) enterFact(j *job, r Recorded) {
	if j != nil {
		if r.Event = r.Event.Inherit(j.submission); j.ticket {
			r.Withdrawn, r.Settles = j.submission, true
		}
	}
	r.Event, r.Fact, r.Answer = m.next(r.Event), true, factAnswer(r.Event.Job())
	m.enter(r)
}

// conclude ends an open job in exactly one Job_Concluded, with a Job_Failed
// before it if it failed, whichever of the two e is.
func (m *Monitor) conclude(j *job, e xspl.Event, fingerprint uint64) {
	given, runtime := xspl.Outcome(e.Get(xspl.FieldOutcome).Text()), e.Get(xspl.FieldRuntime)
	outcome := given
	set := make([]xspl.Attribute, 0, 4)
	if e.Action() == xspl.JobFailed {
		outcome = xspl.Failed
		set = append(set, xspl.FieldAction.Text(xspl.JobConcluded), xspl.Parameter(1).Is(xspl.Value{}))
	}
	switch {
	case outcome == "":
		outcome = xspl.Completed
	case (outcome == xspl.Failed || outcome == xspl.Cancelled) && m.doomed[e.Job()] > 0:
		outcome = xspl.Destroyed // the scheduler reports our doing in its own words
	}
	if outcome != given {
		set = append(set, xspl.FieldOutcome.Is(outcome.Value()))
	}
	if runtime.Absent() {
		set = append(set, xspl.FieldRuntime.Is(j.runtime(m.next(e))))
	}
	if outcome == xspl.Failed {
		m.enterFact(j, Recorded{Event: e.With(
			xspl.FieldAction.Text(xspl.JobFailed),
			xspl.FieldID.Is(xspl.Value{}), xspl.FieldRuntime.Is(xspl.Value{}), xspl.FieldOutcome.Is(xspl.Value{}),
		)})
	}
	if len(set) > 0 {
		e = e.With(set...)
	}
	m.enterFact(j, Recorded{Event: e, Fingerprint: fingerprint, Ends: true})
}

// concludeAs ends a job on the engine's own account.
func (m *Monitor) concludeAs(j *job, outcome xspl.Outcome) {
	m.conclude(j, xspl.NewEvent(xspl.JobConcluded, xspl.FieldJob.Text(j.submission.Job()), xspl.FieldOutcome.Is(outcome.Value())), 0)
}

// ExpireAll concludes every open job, oldest first, and calls after between them.
func (m *Monitor) ExpireAll(after func()) {
	for _, j := range slices.SortedFunc(maps.Values(m.open), bySubmission) {
		m.concludeAs(j, xspl.Expired)
		after()
	}
}

// runtime goes by the scheduler's clock where the end has a time of its own, so
// that a late report is not charged for its delay.
func (j *job) runtime(end xspl.Event) xspl.Value {
	start := j.started
	if start == xspl.Untimed {
		return xspl.Int(0)
	}
	if !end.Get(xspl.FieldReported).Absent() {
		start = j.reportedStart
	}
	seconds, _ := max(ownTime(end), start).Value().Number().Sub(start.Value().Number())
	return xspl.Number(seconds)
}
