package monitor

import (
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Retrace returns what gives a monitor whose policies see as much of a history
// as there was at a time. The times must never go back.
func Retrace(program *policy.Program, settings pdp.Settings, history []Recorded) (at func(xspl.Time) *Monitor) {
	m := New(settings, NewMemory(func(*Record) {}))
	m.Deploy(xspl.Untimed, NewDeployment(nil, program, settings))
	return func(t xspl.Time) *Monitor {
		for ; len(history) > 0 && history[0].Event.Time <= t; history = history[1:] {
			m.deployment.Fill(&history[0])
			m.events = history[0].Event.Seq
		}
		m.Advance(t)
		return m
	}
}
