package inquiry

import (
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Quotas returns the quotas of the rules that apply to a request, at the
// monitor's time. It reads the index alone.
func Quotas(m *monitor.Monitor, request xspl.Event) []pdp.Quota {
	request = withDefaults(request)
	var f finder
	for _, p := range m.Program().Policies {
		if p.Result != nil {
			f.policy, f.scope = p, m.Scope(request)
			f.inRule(p.Result, true)
		}
	}
	return f.quotas
}

// finder looks for quotas. Its methods take what their part of the policy must
// give for the request to be permitted.
type finder struct {
	scope  *eval.Scope
	policy *policy.Policy
	rule   *policy.Rule
	quotas []pdp.Quota
}

func (f *finder) inRule(r *policy.Rule, want bool) {
	switch {
	case r.Combine == policy.Not:
		f.inRule(r.Operands[0], !want)
	case r.Trigger == nil:
		for i, operand := range r.Operands {
			first := len(f.quotas)
			f.inRule(operand, want)
			if other := r.Operands[1-i]; first < len(f.quotas) && want == (r.Combine == policy.Or) {
				if decision := f.scope.Decide(other); want && decision == xspl.Allow || !want && decision == xspl.Deny {
					f.waive(first, readsHistory(other))
				}
			}
		}
	default:
		if applies, err := f.scope.Holds(r.Trigger); err != nil || !applies {
			return
		}
		if f.rule = r; r.Quantifier == nil {
			f.inCondition(r.Decision, want)
		} else if q := r.Quantifier; q.Compare.Ordering() {
			if b, ok := boundOf(q.Compare, q.Holding, q.Limit, want); ok {
				b.name = eval.Written(q.Set) + " with " + eval.Written(q.Decision)
				f.add(b)
			}
		}
	}
}

func readsHistory(r *policy.Rule) bool {
	for _, leaf := range r.Leaves() {
		if leaf.Quantifier != nil || historic(leaf.Decision) {
			return true
		}
	}
	return false
}

func (f *finder) inCondition(e *policy.Expr, want bool) {
	if !historic(e) {
		return
	}
	switch e = e.Resolved(); {
	case e.Op == policy.Truth:
		f.inCondition(e.Args[0], want)
	case e.Op == policy.Not:
		f.inCondition(e.Args[0], !want)
	case e.Op == policy.If:
		if holds, err := f.scope.Holds(e.Args[0]); holds {
			f.inCondition(e.Args[1], want)
		} else if err == nil {
			f.inCondition(e.Args[2], want)
		}
	case e.Op == policy.And || e.Op == policy.Or:
		for i, operand := range e.Args {
			first := len(f.quotas)
			f.inCondition(operand, want)
			if other := e.Args[1-i]; first < len(f.quotas) && want == (e.Op == policy.Or) {
				if holds, err := f.scope.Holds(other); err == nil && holds == want {
					if f.waive(first, historic(other)); other.Uses == 0 {
						f.quotas = f.quotas[:first] // a pattern's parameter has turned them off
					}
				}
			}
		}
	case e.Op.Ordering():
		if b, ok := boundOf(e.Op, e.Args[0], e.Args[1], want); ok {
			f.add(b)
		}
	}
}

// waive marks the quotas from first on, whose alternative holds. One that reads
// the history may not hold for long, so it waives only what is exceeded.
func (f *finder) waive(first int, readsHistory bool) {
	for i := first; i < len(f.quotas); i++ {
		q := &f.quotas[i]
		q.Waived = q.Waived || q.Exceeded || !readsHistory
	}
}

func (f *finder) add(b bound) {
	q := b.measure(f.scope)
	q.Policy, q.Rule, q.Place, q.Shadow = f.policy.Name, f.rule.Name, f.rule.Place.String(), f.policy.Shadow
	f.quotas = append(f.quotas, q)
}
