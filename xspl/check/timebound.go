package check

import (
	"cmp"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// timeForm is member × .time + now × ce.time + constant.
type timeForm struct{ member, now, constant float64 }

func (f timeForm) plus(g timeForm, times float64) timeForm {
	return timeForm{f.member + times*g.member, f.now + times*g.now, f.constant + times*g.constant}
}

func timeFormOf(e *policy.Expr) (timeForm, bool) {
	switch e = e.Resolved(); e.Op {
	case policy.Constant:
		return timeForm{constant: e.Value.Number().Float64()}, true
	case policy.Member, policy.Bound:
		return timeForm{member: 1}, e.Field == xspl.FieldTime
	case policy.Current:
		return timeForm{now: 1}, e.Field == xspl.FieldTime
	case policy.Negate:
		f, ok := timeFormOf(e.Args[0])
		return timeForm{}.plus(f, -1), ok
	case policy.Add, policy.Subtract, policy.Multiply, policy.Divide:
		f, ok := timeFormOf(e.Args[0])
		g, alsoOK := timeFormOf(e.Args[1])
		switch ok = ok && alsoOK; {
		case e.Op == policy.Add:
			return f.plus(g, 1), ok
		case e.Op == policy.Subtract:
			return f.plus(g, -1), ok
		case e.Op == policy.Divide:
			return timeForm{}.plus(f, 1/g.constant), ok && e.Args[1].Uses == 0 && g.constant != 0
		case e.Args[0].Uses == 0:
			return timeForm{}.plus(g, f.constant), ok
		default:
			return timeForm{}.plus(f, g.constant), ok && e.Args[1].Uses == 0
		}
	default:
		return timeForm{}, false
	}
}

// warnOfIdleTimeBound finds a bound on a member's age that is the same at
// every age, as when a subtraction is the wrong way round.
func (c *fileChecker) warnOfIdleTimeBound(e *policy.Expr) {
	if e == nil || e.Uses != policy.UsesMember|policy.UsesClock && e.Uses != policy.UsesBound|policy.UsesClock {
		return
	}
	left, ok := timeFormOf(e.Args[0])
	right, alsoOK := timeFormOf(e.Args[1])
	difference := left.plus(right, -1)
	if !ok || !alsoOK || difference.now == 0 || difference.member != -difference.now {
		return
	}
	young, old := e.Op.Holds(cmp.Compare(difference.constant, 0)), e.Op.Holds(cmp.Compare(difference.now, 0))
	if young != old {
		return
	}
	which := "no"
	if young {
		which = "every"
	}
	c.report(e.Source, true, "this holds for "+which+" past event; the age of an event is ce.time - .time")
}
