package monitor

import (
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Program returns the policies in force, or nil before the first deployment.
func (m *Monitor) Program() *policy.Program {
	if m.deployment == nil {
		return nil
	}
	return m.deployment.program
}

// Scope returns the scope in which one policy would decide a request now. It
// is good until the monitor is next called.
func (m *Monitor) Scope(request xspl.Event) *eval.Scope {
	return m.deployment.begin(m.next(request), m.now)
}

// Settings returns those that the monitor was made with.
func (m *Monitor) Settings() pdp.Settings { return m.settings }

// Ask answers a request and records nothing. Unlike a dry run, it takes an id
// or a job that has been used. It also returns the request as policies see it.
func (m *Monitor) Ask(now xspl.Time, request xspl.Event) (xspl.Event, pdp.Answer, error) {
	m.Advance(now)
	a := arrival{Input: pdp.Input{Event: request, DryRun: true, RequestOnly: true}}
	a.Event = stamp(a.Input)
	if err := m.validate(a.Input, m.deployment.program.Schema.Lookup(request.Action())); err != nil {
		return request, pdp.Answer{}, pdp.Errorf(pdp.ErrInvalid, "%v", err)
	}
	return m.next(a.Event), m.request(&a, Recorded{}), nil
}
