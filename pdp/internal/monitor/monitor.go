// Package monitor is the paper's Policy Monitor: a deterministic state machine
// that is handed the time, and does no I/O.
//
// Each command decides, writes what it decided to the [Journal] as records, and
// applies them. Only applying changes the state, so a journal's records, given
// to [Monitor.Apply] in order, rebuild it. Timers are not state: they follow
// from when each instance opened.
package monitor

import (
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/catalog"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Monitor is not safe for concurrent use. A time earlier than one that it has
// seen counts as that one.
type Monitor struct {
	// Trace, if set, is shown each policy that is evaluated, with its scope.
	Trace func(*policy.Policy, *eval.Scope)

	settings    pdp.Settings
	unjournaled map[string]bool
	journal     Journal

	now    xspl.Time
	events uint64
	// horizon is zero while the history is whole.
	horizon Horizon
	// positions are how far each source has read.
	positions map[string]string
	tokens    map[string]admin.Token

	// catalog is the last deployed, or nil. While the journal is being read back,
	// it may be ahead of deployment.
	catalog    *catalog.Catalog
	deployment *Deployment

	jobs
	instances
	outbox
	timers
	brake brake

	// Scratch space, so that an event allocates little.
	record   Record
	recorded Recorded
	found    []int
	verdicts []admin.Verdict
}

// New returns a monitor with no history and no policies.
func New(settings pdp.Settings, journal Journal) *Monitor {
	m := &Monitor{
		settings: settings, journal: journal, unjournaled: map[string]bool{}, now: xspl.Untimed, positions: map[string]string{}, tokens: map[string]admin.Token{},
		jobs:      jobs{open: map[string]*job{}, tickets: map[owner][]*job{}},
		instances: instances{byID: map[uint64]*instance{}, watches: map[string]*watch{}, held: map[string][]*instance{}},
		outbox:    outbox{pending: map[uint64]*pdp.Action{}, doomed: map[string]int{}, turns: map[offender]*turn{}},
		brake:     brake{since: xspl.Untimed},
		timers:    timers{resumed: xspl.Untimed},
	}
	for _, action := range settings.Unjournaled {
		m.unjournaled[xspl.FoldAction(action)] = true
	}
	return m
}

// Now returns the latest time that the monitor has seen.
func (m *Monitor) Now() xspl.Time { return m.now }

// Advance sets the clock, and fires no timer.
func (m *Monitor) Advance(now xspl.Time) { m.now = max(m.now, now) }

// Status describes the state.
func (m *Monitor) Status() pdp.Status {
	s := pdp.Status{
		Deployed: m.catalog != nil, Events: m.events,
		OpenJobs: len(m.open), Instances: len(m.byID), PendingActions: len(m.pending), Awaiting: m.awaiting(),
	}
	if m.deployment != nil {
		s.Policies = m.deployment.Policies()
	}
	if m.catalog != nil {
		s.Version, s.Conflicts = m.catalog.Version, m.catalog.Conflicts()
	}
	if m.horizon.Record > 0 {
		s.Horizon = m.horizon.Time.UTC()
	}
	if m.brake.since != xspl.Untimed {
		s.Braked, s.HeldBack = m.brake.since.UTC(), m.brake.waiting
	}
	return s
}

func (m *Monitor) commit(r Record) {
	m.record = r
	m.record.Time = m.now
	m.journal.Append(&m.record)
	m.Apply(&m.record)
}

// Apply changes the state as a record tells. After reading a journal back, call
// [Monitor.Recover].
func (m *Monitor) Apply(r *Record) {
	m.Advance(r.Time)
	switch {
	case r.Recorded != nil:
		m.applyRecorded(r.Recorded)
	case r.Infraction != nil:
		m.countStop(r.Time, r.Infraction)
		m.applyInfraction(r.Time, r.Infraction)
	case r.Brake != nil:
		m.applyBrake(r.Time, r.Brake)
	case r.Rearm != nil:
		m.applyRearm(r.Rearm)
	case r.Result != nil:
		m.applyResult(r.Result)
	case r.Token != nil:
		m.applyToken(*r.Token)
	case r.Retried != nil:
		m.enqueue(new(r.Retried.Action))
	case r.Horizon != nil:
		m.horizon = *r.Horizon
	case r.Mark != nil:
		m.positions[r.Mark.Source] = r.Mark.Position
	case r.Deployed != nil:
		m.applyDeployed(r.Deployed)
	}
}

func (m *Monitor) applyRecorded(r *Recorded) {
	m.events = r.Event.Seq
	if m.deployment != nil {
		m.deployment.Fill(r)
	}
	admitted := m.applyToJobs(r)
	for _, id := range r.Closes {
		m.close(m.byID[id])
	}
	for _, opening := range r.Opens {
		i := m.openInstance(opening, r.Event)
		if i.chain = r.Chain.shared(len(r.Opens)); admitted != nil && admitted.ticket {
			admitted.instances = append(admitted.instances, i)
		}
	}
}
