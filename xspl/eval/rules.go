package eval

import (
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Decide evaluates a rule. [Scope.Explain] tells why, and gives an error's cause.
// An obligation's nil rule never applies.
func (s *Scope) Decide(r *policy.Rule) xspl.Decision {
	if r == nil {
		return xspl.NotApply
	}
	switch r.Combine {
	case policy.And, policy.Or:
		return combine(r.Combine, s.Decide(r.Operands[0]), s.Decide(r.Operands[1]))
	case policy.Not:
		return s.Decide(r.Operands[0]).Not()
	default:
		decision, _ := s.decideLeaf(r)
		return decision
	}
}

func combine(op policy.Op, a, b xspl.Decision) xspl.Decision {
	if op == policy.And {
		return a.DenyOverrides(b)
	}
	return a.AllowOverrides(b)
}

func (s *Scope) decideLeaf(r *policy.Rule) (xspl.Decision, error) {
	applies, err := s.Holds(r.Trigger)
	if err != nil {
		return xspl.Indeterminate, err
	}
	if !applies {
		return xspl.NotApply, nil
	}
	var allowed bool
	if r.Quantifier != nil {
		allowed, _, _, err = s.quantify(r.Quantifier)
	} else {
		allowed, err = s.Holds(r.Decision)
	}
	switch {
	case err != nil:
		return xspl.Indeterminate, err
	case allowed:
		return xspl.Allow, nil
	default:
		return xspl.Deny, nil
	}
}

func (s *Scope) quantify(q *policy.Quantifier) (holds bool, count, limit xspl.Value, err error) {
	if count, err = s.Value(q.Holding); err != nil {
		return false, count, limit, err
	}
	if limit, err = s.Value(q.Limit); err != nil {
		return false, count, limit, err
	}
	switch {
	case limit.Absent():
		return false, count, limit, fail(q.Limit, ErrAbsent)
	case q.Compare == policy.Equal:
		return count == limit, count, limit, nil
	default:
		return q.Compare.Holds(count.Number().Cmp(limit.Number())), count, limit, nil
	}
}
