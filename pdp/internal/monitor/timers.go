package monitor

import (
	"cmp"
	"slices"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp/internal/timetracker"
	"github.com/heimdall-pdp/heimdall/xspl"
)

type timers struct {
	reevaluations timetracker.Queue[*instance]
	// ready are those due at readyAt that have yet to fire, the oldest last.
	ready    []*instance
	readyAt  xspl.Time
	expiries timetracker.Queue[*job]
	// The last outage began after listened, and ended at resumed.
	listened, resumed xspl.Time
	// unsure are the sources that had jobs open then and have not reconciled,
	// each with the users of those jobs.
	unsure map[string]map[string]bool
}

func oldestFirst(a, b *instance) int { return cmp.Compare(a.id, b.id) }

// NextDue returns when [Monitor.Fire] may next have something to do, or [xspl.Never].
func (m *Monitor) NextDue() xspl.Time {
	if len(m.ready) > 0 {
		return m.readyAt
	}
	return min(m.reevaluations.Next(), m.expiries.Next())
}

// Fire runs the first timer that is due, as of now, and reports whether there
// was one. Of those due at one instant, the oldest instance's goes first.
func (m *Monitor) Fire(now xspl.Time) bool {
	m.Advance(now)
	if m.NextDue() > m.now {
		return false
	}
	if len(m.ready) == 0 {
		if m.readyAt = m.reevaluations.Next(); m.expiries.Next() <= m.readyAt {
			m.expire()
			return true
		}
		for m.reevaluations.Next() == m.readyAt {
			_, i := m.reevaluations.Pop()
			m.ready = append(m.ready, i)
		}
		slices.SortFunc(m.ready, func(a, b *instance) int { return oldestFirst(b, a) })
	}
	last := len(m.ready) - 1
	i := m.ready[last]
	if m.ready[last], m.ready = nil, m.ready[:last]; i.due == m.readyAt {
		m.reevaluate(i)
	}
	return true
}

func (m *Monitor) expire() {
	if _, j := m.expiries.Pop(); j.ticket {
		m.concludeAs(j, xspl.Expired)
	}
}

func bySubmission(a, b *job) int { return cmp.Compare(a.submission.Seq, b.submission.Seq) }

func (m *Monitor) reschedule() {
	m.reevaluations, m.ready = timetracker.Queue[*instance]{}, nil
	for _, i := range m.byID {
		// What is overdue stays so, or frequent deployments could put it off for ever.
		overdue := i.due <= m.now && m.resumed < i.due
		if m.schedule(i); overdue {
			m.setDue(i, m.now)
		}
	}
}

// schedule sets an instance's timer to the next whole period since it opened,
// or to its deadline or the end of its grace if that comes first.
func (m *Monitor) schedule(i *instance) {
	period, deadline := i.watch.policy.Reevaluation.Period, i.deadline()
	into := time.Duration(uint64(m.now-i.event.Time) % uint64(period))
	due := m.now.Add(period - into)
	if deadline > m.now && (deadline < due || i.watch.policy.Result == nil) {
		due = deadline
	}
	if end := i.endOfGrace(); end > m.now {
		due = min(due, end)
	}
	if settled := m.resumed.Add(period); settled > m.now {
		due = max(due, settled)
	}
	m.setDue(i, due)
}

func (m *Monitor) setDue(i *instance, due xspl.Time) {
	if len(m.unsure) > 0 && m.awaits(sourceOf(i.event)) {
		due = xspl.Never
	}
	if i.due = due; due != xspl.Never {
		m.reevaluations.Set(due, i)
	}
}

func (m *Monitor) scheduleExpiry(j *job) {
	m.expiries.Set(max(j.submission.Time, m.resumed).Add(m.settings.TicketTimeout), j)
}

// sweepTimers keeps the timers of closed instances from outnumbering the rest.
func (m *Monitor) sweepTimers() {
	if m.reevaluations.Len() > 2*len(m.byID)+1024 {
		m.reevaluations.Keep(func(due xspl.Time, i *instance) bool { return i.due == due })
	}
}

// Follow is [Monitor.Apply] for a monitor that may never fire a timer, and so
// never takes one off its queue.
func (m *Monitor) Follow(r *Record) {
	if m.Apply(r); m.expiries.Len() > 2*len(m.open)+1024 {
		m.expiries.Keep(func(_ xspl.Time, j *job) bool { return j.ticket })
	}
}
