package monitor

import (
	"maps"
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/timetracker"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func sourceOf(e xspl.Event) string { return e.Get(xspl.FieldSource).Text() }

// Resume tells the monitor that it was not listening until now. Jobs that ended
// meanwhile look as if they still ran, so each instance waits for their ends to
// come in: until its source has reconciled, or one period if that cannot. It
// then fires once for all that it missed.
func (m *Monitor) Resume(now xspl.Time) {
	if len(m.awaiting()) == 0 { // or else the earlier outage is not over
		m.listened = m.now
	}
	m.Advance(now)
	m.resumed, m.unsure = m.now, map[string]map[string]bool{}
	for _, j := range m.open {
		m.doubt(j)
	}
	m.reschedule()
	m.expiries = timetracker.Queue[*job]{}
	var tickets []*job
	for _, waiting := range m.tickets {
		tickets = append(tickets, waiting...)
	}
	for _, j := range slices.SortedFunc(slices.Values(tickets), bySubmission) {
		m.scheduleExpiry(j)
	}
}

func (m *Monitor) doubt(j *job) {
	if source := sourceOf(j.submission); !j.ticket {
		if m.unsure[source] == nil {
			m.unsure[source] = map[string]bool{}
		}
		m.unsure[source][j.submission.User()] = true
	}
}

// Doubt is an outage of one reconciling source, which lasts until it has reconciled.
func (m *Monitor) Doubt(source string) {
	if m.unsure == nil {
		m.unsure = map[string]map[string]bool{}
	}
	for _, j := range m.open {
		if sourceOf(j.submission) == source {
			m.doubt(j)
		}
	}
	for _, i := range m.byID {
		if m.awaits(source) && sourceOf(i.event) == source {
			i.due = xspl.Never
		}
	}
}

// awaits reports whether a source's re-evaluations wait for it to reconcile.
func (m *Monitor) awaits(source string) bool {
	return m.unsure[source] != nil && slices.Contains(m.settings.Reconciling, source)
}

// inDoubt reports whether a user may be charged for a job that has ended at a
// source that has yet to reconcile.
func (m *Monitor) inDoubt(user string) bool {
	return slices.ContainsFunc(m.settings.Reconciling, func(source string) bool { return m.unsure[source][user] })
}

func (m *Monitor) awaiting() []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(m.unsure)), func(source string) bool { return !m.awaits(source) })
}

// Jobs returns a source's open jobs.
func (m *Monitor) Jobs(source string) pdp.Jobs {
	var open []*job
	for _, j := range m.open {
		if sourceOf(j.submission) == source {
			open = append(open, j)
		}
	}
	jobs := pdp.Jobs{Outage: m.resumed, Since: m.listened, Position: m.positions[source]}
	for _, j := range slices.SortedFunc(slices.Values(open), bySubmission) {
		jobs.Open = append(jobs.Open, pdp.Job{Submission: j.submission, Started: j.started != xspl.Untimed, Ticket: j.ticket})
	}
	return jobs
}

// Reconciled ends a source's wait after an outage, if that was the last one.
func (m *Monitor) Reconciled(now xspl.Time, source string, outage xspl.Time) {
	if m.Advance(now); outage != m.resumed || !m.awaits(source) {
		return
	}
	delete(m.unsure, source)
	for _, i := range m.byID {
		switch {
		case sourceOf(i.event) != source:
		case len(m.unsure) > 0:
			m.schedule(i) // other sources' jobs may count against it, so they get their period
		default:
			m.setDue(i, m.now)
		}
	}
}

// SetReconciling replaces the setting of that name.
func (m *Monitor) SetReconciling(sources []string) {
	m.settings.Reconciling = sources
	m.reschedule()
}
