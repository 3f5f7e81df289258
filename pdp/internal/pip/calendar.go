package pip

import (
	"slices"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// The calendar of the clock jumps again and again, so a tracer never finds that
// a condition on it is settled. The trend of the condition tells that instead.

// trend is the one way in which a value can change as the clock goes on. False
// counts as less than true.
type trend int8

const (
	falls   trend = -1
	level   trend = 0
	rises   trend = 1
	wanders trend = 2
)

func (a trend) with(b trend) trend {
	switch {
	case a == level || a == b:
		return b
	case b == level:
		return a
	default:
		return wanders
	}
}

func (a trend) reversed() trend {
	if a == wanders {
		return a
	}
	return -a
}

// settles reports whether a condition with this trend stays as it is.
func (a trend) settles(holds bool) bool { return a == falls && !holds || a == rises && holds }

// turns reports whether e reads the calendar at a time that the clock moves.
func turns(e *policy.Expr) bool {
	return e.Uses&policy.UsesClock != 0 && (e.Op.Calendar() || slices.ContainsFunc(e.Args, turns))
}

// trendOfCondition never settles one that could yet turn into an error.
func trendOfCondition(e *policy.Expr) trend {
	if e == nil || !turns(e) {
		return wanders
	}
	test := e.Resolved()
	if test.Op == policy.Not {
		test = test.Args[0].Resolved()
	}
	failsInTime := func(operand *policy.Expr) bool { return operand.MayFail && operand.Uses&policy.UsesClock != 0 }
	if e.MayFail && (!test.Op.Ordering() || slices.ContainsFunc(test.Args, failsInTime)) {
		return wanders
	}
	return trendOf(e)
}

func trendOf(e *policy.Expr) trend {
	if e.Uses&policy.UsesClock == 0 {
		return level
	}
	switch e = e.Resolved(); e.Op {
	case policy.Current:
		return rises
	case policy.Negate, policy.Not:
		return trendOf(e.Args[0]).reversed()
	case policy.Add, policy.Min, policy.Max, policy.And, policy.Or:
		return trendOf(e.Args[0]).with(trendOf(e.Args[1]))
	case policy.Subtract, policy.Greater, policy.GreaterEqual:
		return trendOf(e.Args[0]).with(trendOf(e.Args[1]).reversed())
	case policy.Less, policy.LessEqual:
		return trendOf(e.Args[1]).with(trendOf(e.Args[0]).reversed())
	case policy.StartOfDay, policy.StartOfWeek, policy.StartOfMonth, policy.StartOfYear:
		return trendOf(e.Args[0]) // a traceable zone does not read the clock
	case policy.Equal:
		if samePeriod(e.Args[0].Resolved(), e.Args[1].Resolved()) {
			return falls
		}
	}
	return wanders
}

// samePeriod recognises the starts of the member's day, or its kin, and of the clock's.
func samePeriod(a, b *policy.Expr) bool {
	return a.Op == b.Op && a.Op.Calendar() && a.Type == xspl.KindInstant && Meaning(a.Args[1]) == Meaning(b.Args[1]) &&
		a.Args[0].Resolved().Field == xspl.FieldTime && b.Args[0].Resolved().Field == xspl.FieldTime
}

// traceableCalendar needs the instant to jump, or to move just as the clock does.
func traceableCalendar(e *policy.Expr) bool {
	slope, common := commonSlope(e.Args[0])
	return !e.MayFail && e.Args[1].Uses&policy.UsesClock == 0 && common && (slope == one || slope.Sign() == 0)
}

func (t *tracer) calendar(e *policy.Expr) (motion, error) {
	instant, _ := t.value(e.Args[0]) // for its time; it cannot fail
	v, steady, err := t.scope.Calendar(e)
	if instant.moves() && !v.Absent() {
		t.within(steady, one)
	}
	return motion{value: v}, err
}
