package check

import (
	"cmp"
	"fmt"
	"slices"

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
	case policy.Member:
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
	if e == nil || e.Uses != policy.UsesMember|policy.UsesClock {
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

func (c *fileChecker) warnOfUnknownOutcome(field, other *policy.Expr) {
	if field.Resolved().Field != xspl.FieldOutcome || c.declaresOwn(xspl.FieldOutcome) {
		return
	}
	for _, name := range constantsOf(other) {
		if outcomes := xspl.Outcomes(); !slices.Contains(outcomes, xspl.Outcome(name)) {
			c.report(other.Source, true, fmt.Sprintf("no job ends with the outcome %q%s", name, suggestion(name, slices.Values(outcomes))))
		}
	}
}

func (c *fileChecker) declaresOwn(field xspl.Field) bool {
	for action := range c.actions {
		if _, ok := c.declaredAt[declared{action, field}]; ok {
			return true
		}
	}
	return false
}

// warnOfSelfCounting finds a count or a reservation that takes in the very
// event being re-evaluated, and so would stop the last job that it admitted.
func (c *fileChecker) warnOfSelfCounting(p *policy.Policy) {
	opening := actionsOf(p.Reevaluation.Trigger.Terms(), policy.Current)
	var visit func(e *policy.Expr)
	visit = func(e *policy.Expr) {
		for _, arg := range e.Args {
			visit(arg)
		}
		// Time used so far starts at nothing, so the job may count its own.
		reserves := e.Op == policy.Sum && (e.Each.Uses&policy.UsesClock == 0 || mentions(e.Each, xspl.FieldRequestedTime))
		counts := e.Op == policy.Count || e.Op == policy.CountDistinct && identifies(e.Each)
		if (counts || reserves) && !e.Set.Denied && !slices.ContainsFunc(e.Set.Terms, leavesOutCurrent) &&
			overlap(opening, actionsOf(e.Set.Terms, policy.Member)) {
			c.report(e.Source, true, "when a job is re-evaluated this counts the job itself, and may stop one that was just admitted; leave it out with .job != ce.job")
		}
	}
	for _, rule := range p.Result.Leaves() {
		switch {
		case !overlap(opening, actionsOf(rule.Trigger.Terms(), policy.Current)):
		case rule.Quantifier == nil:
			visit(rule.Decision)
		case !rule.Quantifier.ForAll && rule.Quantifier.Compare != policy.GreaterEqual:
			visit(rule.Quantifier.Holding)
		}
	}
}

// actionsOf returns the actions that the terms allow an event, or nil for any.
func actionsOf(terms []*policy.Expr, event policy.Op) []xspl.Value {
	for _, term := range terms {
		if field, values, ok := term.Choices(event); ok && field == xspl.FieldAction {
			return values
		}
	}
	return nil
}

func overlap(a, b []xspl.Value) bool {
	return a == nil || b == nil || slices.ContainsFunc(a, func(v xspl.Value) bool { return slices.Contains(b, v) })
}

func mentions(e *policy.Expr, field xspl.Field) bool {
	return e.Field == field || slices.ContainsFunc(e.Args, func(arg *policy.Expr) bool { return mentions(arg, field) })
}

func identifies(e *policy.Expr) bool {
	field := e.Resolved().Field
	return field == xspl.FieldJob || field == xspl.FieldSeq || field == xspl.FieldID
}

// leavesOutCurrent recognises .job != ce.job and its kin: a field that must
// differ from, or be less than, the same field of ce.
func leavesOutCurrent(term *policy.Expr) bool {
	if term.Op == policy.Not && term.Args[0].Op == policy.Equal {
		term = term.Args[0]
	} else if term.Op != policy.Less && term.Op != policy.Greater {
		return false
	}
	a, b := term.Args[0].Resolved(), term.Args[1].Resolved()
	return a.Field != "" && a.Field != xspl.FieldTime && a.Field == b.Field && a.Op != b.Op
}
