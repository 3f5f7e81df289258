package pip

import (
	"errors"
	"math"
	"sort"
	"time"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// motion is a value now, and how it moves with the clock.
type motion struct {
	value xspl.Value
	// slope is the change in a second, with at most nine decimal places.
	slope decimal.Number
	// rough means that the value is rounded as it moves, so that only the
	// direction of the slope holds.
	rough bool
}

func (m motion) moves() bool { return m.slope != decimal.Number{} }

// tracer evaluates traceable expressions on one event, at one time, and finds
// the first time at which anything that it has reported may stop being true.
// Too early a time is harmless: the event is only looked at again.
type tracer struct {
	scope *eval.Scope
	until xspl.Time
}

func (x *Index) trace(e xspl.Event, at xspl.Time) tracer {
	x.own.Member, x.own.Current.Time = e, at
	return tracer{&x.own, xspl.Never}
}

func (t *tracer) now() xspl.Time { return t.scope.Current.Time }

// within limits the tracer to the time it takes to go a distance at a speed.
func (t *tracer) within(distance, speed decimal.Number) {
	seconds := distance.Abs()
	if speed = speed.Abs(); speed != one {
		var err error
		if seconds, err = seconds.Div(speed); err != nil {
			return
		}
	}
	nanos, _ := seconds.Nanos()
	t.until = min(t.until, t.now().Add(time.Duration(max(nanos, 1))))
}

func (t *tracer) onlyNow() { t.until = t.now() + 1 }

var (
	one        = decimal.Int(1)
	largest, _ = decimal.Parse("99999999999999999999")
)

func (t *tracer) holds(e *policy.Expr) (bool, error) {
	if e.Uses&policy.UsesClock == 0 {
		return t.scope.Holds(e)
	}
	switch e.Op {
	case policy.Defined:
		return t.holds(e.Args[0])
	case policy.Not:
		holds, err := t.holds(e.Args[0])
		return !holds && err == nil, err
	case policy.And, policy.Or:
		if holds, err := t.holds(e.Args[0]); err != nil || holds == (e.Op == policy.Or) {
			return holds, err
		}
		return t.holds(e.Args[1])
	case policy.Truth:
		_, _ = t.value(e.Args[0]) // for its time; the result follows
		return t.scope.Holds(e)
	}
	x, y, err := t.operands(e)
	if err != nil {
		return false, err
	}
	if !numeric(x.value) || !numeric(y.value) {
		return t.scope.Holds(e)
	}
	order := t.order(e, x, y)
	if e.Op == policy.Equal {
		return order == 0, nil
	}
	return e.Op.Holds(order), nil
}

func numeric(v xspl.Value) bool { return v.Kind() == xspl.KindNumber || v.Kind() == xspl.KindInstant }

func (t *tracer) operands(e *policy.Expr) (x, y motion, err error) {
	if x, err = t.value(e.Args[0]); err == nil {
		y, err = t.value(e.Args[1])
	}
	return x, y, err
}

func (t *tracer) value(e *policy.Expr) (motion, error) {
	if e.Uses&policy.UsesClock == 0 {
		v, err := t.scope.Value(e)
		return motion{value: v}, err
	}
	switch e.Op {
	case policy.Current:
		return motion{value: t.now().Value(), slope: one}, nil
	case policy.Defined:
		return t.value(e.Args[0])
	case policy.Negate, policy.AsNumber:
		m, err := t.value(e.Args[0])
		if err != nil {
			return m, err
		}
		if e.Op == policy.Negate {
			m.slope = m.slope.Neg()
		}
		m.value, err = t.scope.Value(e)
		return m, err
	case policy.Default:
		m, err := t.value(e.Args[0])
		if err != nil || !m.value.Absent() {
			return m, err
		}
		return t.value(e.Args[1])
	case policy.If:
		holds, err := t.holds(e.Args[0])
		if err != nil {
			return motion{}, err
		}
		if holds {
			return t.value(e.Args[1])
		}
		return t.value(e.Args[2])
	case policy.Add, policy.Subtract, policy.Multiply, policy.Divide, policy.Min, policy.Max:
		return t.arithmetic(e)
	case policy.HourOf, policy.Weekday, policy.StartOfDay, policy.StartOfWeek, policy.StartOfMonth, policy.StartOfYear:
		return t.calendar(e)
	default:
		holds, err := t.holds(e)
		return motion{value: xspl.Bool(holds)}, err
	}
}

func (t *tracer) arithmetic(e *policy.Expr) (motion, error) {
	x, y, err := t.operands(e)
	if err != nil {
		return x, err
	}
	v, err := eval.Arithmetic(e, x.value, y.value)
	switch {
	case !x.moves() && !y.moves():
		return motion{value: v}, err
	case err != nil || v.Absent():
		// An operand that moves may end an overflow, and a rough one begin its own.
		if errors.Is(err, decimal.ErrOverflow) || x.rough && e.Args[0].MayFail || y.rough && e.Args[1].MayFail {
			t.onlyNow()
		}
		return motion{}, err
	}
	var m motion
	switch e.Op {
	case policy.Add:
		m = t.sum(x, y)
	case policy.Subtract:
		y.slope = y.slope.Neg()
		m = t.sum(x, y)
	case policy.Multiply, policy.Divide:
		m = t.scaled(e.Op, x, y, v.Number())
	default:
		if m = x; (t.order(e, x, y) > 0) == (e.Op == policy.Min) {
			m = y
		}
	}
	if m.value = v; e.MayFail && m.moves() && !m.rough {
		t.beforeOverflow(m)
	}
	return m, nil
}

func (t *tracer) beforeOverflow(m motion) {
	const allTime = 2e10 // seconds
	if n := m.value.Number().Abs(); n.Float64()+allTime*math.Abs(m.slope.Float64()) > 9e19 {
		room, _ := largest.Sub(n)
		if room.Sign() < 0 {
			room = decimal.Number{}
		}
		t.within(room, m.slope)
	}
}

func (t *tracer) sum(x, y motion) motion {
	if !x.rough && !y.rough {
		if slope, err := x.slope.Add(y.slope); err == nil {
			return motion{slope: slope}
		}
	}
	a, b := x.slope.Sign(), y.slope.Sign()
	if a*b < 0 {
		t.onlyNow() // rounding may send it either way
		return motion{}
	}
	return roughly(a + b)
}

func roughly(direction int) motion { return motion{slope: decimal.Int(int64(direction)), rough: true} }

// scaled multiplies or divides, where only one of x and y moves.
func (t *tracer) scaled(op policy.Op, x, y motion, result decimal.Number) motion {
	if y.moves() {
		x, y = y, x
	}
	factor := y.value.Number()
	if factor.Sign() == 0 {
		if x.rough {
			t.onlyNow() // it may yet overflow, and nothing else would tell
		}
		return motion{}
	}
	var slope decimal.Number
	var exact bool
	if op == policy.Multiply {
		_, valueExact, _ := x.value.Number().MulExact(factor)
		slope, exact, _ = x.slope.MulExact(factor)
		exact = exact && valueExact
	} else {
		slope, _ = x.slope.Div(factor)
		exact = isProduct(result, factor, x.value.Number()) && isProduct(slope, factor, x.slope)
	}
	if _, fits := slope.PerNano(); exact && fits && !x.rough {
		return motion{slope: slope}
	}
	return roughly(x.slope.Sign() * factor.Sign())
}

func isProduct(a, b, product decimal.Number) bool {
	n, exact, _ := a.MulExact(b)
	return exact && n == product
}

// order compares e's operands, and limits the tracer to while that stands.
func (t *tracer) order(e *policy.Expr, x, y motion) int {
	order := x.value.Number().Cmp(y.value.Number())
	y.slope = y.slope.Neg()
	switch gap := t.sum(x, y); {
	case gap.rough:
		t.search(e, order)
	case gap.moves() && gap.slope.Sign() != order:
		distance, err := x.value.Number().Sub(y.value.Number())
		if err != nil {
			distance = largest
		}
		t.within(distance, gap.slope)
	}
	return order
}

// search bisects for when operands that drift one way first compare otherwise.
func (t *tracer) search(e *policy.Expr, order int) {
	now := t.now()
	span := min(t.until, now.Add(math.MaxInt64)) - now
	first := sort.Search(int(span), func(i int) bool {
		t.scope.Current.Time = now + xspl.Time(i)
		x, err := t.scope.Value(e.Args[0])
		y, errY := t.scope.Value(e.Args[1])
		return err != nil || errY != nil || x.Number().Cmp(y.Number()) != order
	})
	t.scope.Current.Time = now
	t.until = now + xspl.Time(first)
}
