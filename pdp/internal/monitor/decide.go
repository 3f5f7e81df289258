package monitor

import (
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// noReasons is shared by the answers that have none; it has no room to write in.
var noReasons = []xspl.Reason{}

// grounds are the reasons of the policies that were asked, by their decision.
type grounds struct {
	explainAllow bool
	reasons      [xspl.NotApply][]xspl.Reason
	deniedBy     []xspl.Value
	shadow       []xspl.Reason
}

// Decide returns the decision on a request, and does nothing else.
func (m *Monitor) Decide(now xspl.Time, e xspl.Event) xspl.Decision {
	m.Advance(now)
	return m.combine(m.next(e), nil)
}

// combine asks the policies that e may concern. It does not stop at a DENY, so
// that a refusal names every policy that would refuse again.
func (m *Monitor) combine(e xspl.Event, g *grounds) xspl.Decision {
	d, combined := m.deployment, xspl.NotApply
	first := m.settings.Combine == pdp.FirstApplicable
	m.found = d.deciding.Find(m.found, xspl.FoldAction(e.Action()), e)
	for _, i := range m.found {
		p := d.program.Policies[i]
		if first && combined != xspl.NotApply && !p.Shadow {
			continue
		}
		scope := d.begin(e, m.now)
		decision := scope.Decide(d.rules[i])
		if m.Trace != nil {
			m.Trace(p, scope)
		}
		if g != nil && decision != xspl.NotApply {
			m.verdicts = append(m.verdicts, admin.Verdict{Name: p.Name, Version: d.versions[i], Decision: decision, Shadow: p.Shadow})
		}
		if p.Shadow && g != nil && decision != xspl.Allow {
			g.shadow = append(g.shadow, scope.Explain(p, decision)...)
		}
		if p.Shadow || decision == xspl.NotApply {
			continue
		}
		if g != nil && (decision != xspl.Allow || g.explainAllow) {
			g.reasons[decision] = append(g.reasons[decision], scope.Explain(p, decision)...)
			if decision != xspl.Allow {
				g.deniedBy = append(g.deniedBy, xspl.String(p.Name))
			}
		}
		if m.settings.Combine == pdp.AllowOverrides {
			combined = combined.AllowOverrides(decision)
		} else {
			combined = combined.DenyOverrides(decision)
		}
	}
	return combined
}

// request decides an event and records it as r, in one step: otherwise two
// requests could both take the last slot.
func (m *Monitor) request(a *arrival, r Recorded) pdp.Answer {
	e, g := m.next(a.Event), grounds{explainAllow: a.Explain}
	m.verdicts = m.verdicts[:0]
	answer := pdp.Answer{Decision: m.combine(e, &g), Job: e.Job()}
	switch denials, errors := g.reasons[xspl.Deny], g.reasons[xspl.Indeterminate]; answer.Decision {
	case xspl.Allow:
		answer.Permitted, answer.Reasons = true, g.reasons[xspl.Allow]
	case xspl.Deny:
		answer.Reasons = append(denials, errors...) //nolint:gocritic // g is not used again
	case xspl.Indeterminate:
		// An error does not admit what another policy plainly denies.
		answer.Permitted, answer.Reasons = a.AdmitOnError && len(denials) == 0, slices.Concat(errors, denials)
	default:
		if answer.Permitted = m.settings.NotApply != pdp.Refuse; !answer.Permitted {
			answer.Reasons = []xspl.Reason{{Message: "no policy applies to this request, and such requests are refused here"}}
		}
	}
	if answer.Shadow = g.shadow; answer.Reasons == nil {
		answer.Reasons = noReasons
	}
	if a.DryRun {
		return answer
	}
	if !answer.Permitted {
		e = e.With(xspl.FieldDeniedBy.Is(xspl.List(g.deniedBy...)))
	}
	r.Event, r.Answer, r.Fingerprint = e, answer, a.fingerprint
	r.Version, r.Verdicts = m.deployment.catalog.Version, m.verdicts
	m.enter(r)
	return answer
}
