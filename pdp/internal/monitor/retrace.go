package monitor

import (
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Retrace returns what gives a monitor whose policies see as much of a history
// as there was at a time. The times must never go back.
func Retrace(program *policy.Program, settings pdp.Settings, history []Recorded) (at func(xspl.Time) *Monitor) {
	m := detached(program, settings)
	return func(t xspl.Time) *Monitor {
		for ; len(history) > 0 && history[0].Event.Time <= t; history = history[1:] {
			m.deployment.Fill(&history[0])
			m.events = history[0].Event.Seq
		}
		m.Advance(t)
		return m
	}
}

// Foresee returns what tells whether a request would be permitted after a
// history, at times that never go back. The history may leave out the events
// that cannot matter to the request.
func Foresee(program *policy.Program, settings pdp.Settings, history []Recorded, request xspl.Event) (permits func(xspl.Time) bool) {
	m := detached(program, settings)
	for i := range history {
		m.deployment.Fill(&history[i])
	}
	m.events = request.Seq - 1
	return func(t xspl.Time) bool {
		decision := m.Decide(t, request)
		return decision == xspl.Allow || decision == xspl.NotApply && settings.NotApply != pdp.Refuse
	}
}

// detached returns a monitor of its own for a program, whose records go nowhere.
func detached(program *policy.Program, settings pdp.Settings) *Monitor {
	m := New(settings, NewMemory(func(*Record) {}))
	m.Deploy(xspl.Untimed, NewDeployment(nil, program, settings))
	return m
}
