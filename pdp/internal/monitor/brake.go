package monitor

import (
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// The brake holds back the infraction, not only its actions. A job then goes on
// being re-evaluated, so mending the policy is enough to spare it.
type brake struct {
	// stops are the times of the last jobs that were destroyed or held, oldest first.
	stops []xspl.Time
	// since is when it came on, or [xspl.Untimed].
	since xspl.Time
	// waiting counts the instances that it holds back.
	waiting int
}

// braking is where an instance stands with the brake. It is found anew after a restart.
type braking uint8

const (
	unbraked braking = iota
	heldBack
	// released has been seen by an administrator, and does not count towards the rate.
	released
)

func stopsJob(kind pdp.ActionKind) bool { return kind == pdp.Destroy || kind == pdp.Hold }

func (m *Monitor) setBraking(i *instance, b braking) {
	if i.braking == heldBack {
		m.brake.waiting--
	}
	if i.braking = b; b == heldBack {
		m.brake.waiting++
	}
}

// holdsBack reports whether an infraction with these actions must wait, and puts
// the brake on if it would be one too many.
func (m *Monitor) holdsBack(i *instance, actions []policy.Action) bool {
	if i.watch.policy.Shadow || i.braking == released || !slices.ContainsFunc(actions, func(a policy.Action) bool { return stopsJob(a.Kind) }) {
		return false
	}
	b, rate := &m.brake, m.settings.Brake
	if n := len(b.stops); b.since == xspl.Untimed && rate.Count > 0 && n >= rate.Count && b.stops[n-rate.Count].Add(rate.Per) > m.now {
		m.commit(Record{Brake: &Brake{On: true}})
	}
	if b.since != xspl.Untimed {
		m.setBraking(i, heldBack)
	}
	return b.since != xspl.Untimed
}

func (m *Monitor) countStop(at xspl.Time, r *Infraction) {
	if !r.Released && slices.ContainsFunc(r.Orders, func(o Order) bool { return o.ID != 0 && stopsJob(o.Kind) }) {
		stops := append(m.brake.stops, at) //nolint:gocritic // it is stored below, shortened
		m.brake.stops = stops[max(0, len(stops)-m.settings.Brake.Count):]
	}
}

func (m *Monitor) applyBrake(at xspl.Time, r *Brake) {
	if m.brake.since = at; !r.On {
		m.brake.since, m.brake.stops = xspl.Untimed, nil
	}
}

// Release takes the brake off, and returns how many instances it held back. They
// are re-evaluated at once.
func (m *Monitor) Release(now xspl.Time, author string) (int, error) {
	if m.brake.since == xspl.Untimed {
		return 0, pdp.Errorf(pdp.ErrConflict, "the brake is not on")
	}
	m.Advance(now)
	m.commit(Record{Brake: &Brake{Author: author}})
	waiting := m.brake.waiting
	for _, i := range m.byID {
		if i.braking == heldBack {
			m.setBraking(i, released)
			m.setDue(i, max(m.now, m.resumed.Add(i.watch.policy.Reevaluation.Period)))
		}
	}
	return waiting, nil
}
