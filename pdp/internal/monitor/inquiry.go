package monitor

import (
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
