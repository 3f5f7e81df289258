package check

import (
	"math"
	"slices"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// facts is what the checker knows of an expression beyond its fields.
type facts struct {
	size     int     // nodes, with each use of a definition written out
	bound    float64 // no value is greater in magnitude
	optional bool    // the value may be absent
	nesting  int     // of the lists that the policy itself builds
}

const (
	anyNumber = 1e20
	// safeNumber leaves room for the rounding of the bounds themselves.
	safeNumber = 9e19
	anyTime    = 1e10
	anyCount   = 1e13
	leapYear   = 367 * 86400
	// lastPlace is the most that rounding adds to a product or a quotient.
	lastPlace = 1e-18
)

// node completes e with its operands and all that follows from them, and works
// it out if it is constant. It returns nil if an operand is nil.
func (c *fileChecker) node(e *policy.Expr, args ...*policy.Expr) *policy.Expr {
	if slices.Contains(args, nil) {
		return nil
	}
	e.Args = args
	f := facts{size: 1 + len(e.Value.Text())/16}
	for _, arg := range args {
		of := c.facts[arg]
		f = facts{f.size + of.size, max(f.bound, of.bound), f.optional || of.optional, max(f.nesting, of.nesting)}
		e.Uses |= arg.Uses
		e.MayFail = e.MayFail || arg.MayFail
		if e.Op != policy.Multiply && e.Op != policy.Divide {
			e.Unit = max(e.Unit, arg.Unit)
		}
	}
	if e.Set != nil {
		f = c.inferSet(e, f)
	} else {
		f = c.infer(e, f)
	}
	if e.Type != xspl.KindNumber && e.Type != policy.Dynamic {
		e.Unit = policy.Plain
	}
	if f.size > maxSize {
		return c.reject(e.Source, "this expression has more than %d parts once its definitions are written out", maxSize)
	}
	if f.nesting > maxNesting {
		return c.reject(e.Source, "lists nest more than %d deep", maxNesting)
	}
	if c.kept > maxKept {
		return nil
	}
	// An error is left for evaluation, which may never reach it. What holds one
	// is not tried again and again as it grows.
	if e.Uses == 0 && e.Op != policy.Defined && (!e.MayFail || f.size < 100) {
		if v, err := new(eval.Scope).Value(e); err == nil {
			if len(args) > 0 && !c.keep(e.Source, v) {
				return nil
			}
			e = &policy.Expr{Op: policy.Constant, Value: v, Type: v.Kind(), Unit: e.Unit, Source: e.Source}
			if f.bound = math.Abs(v.Number().Float64()); v.Kind() != xspl.KindList {
				f.size = 1 + len(v.Text())/16
			}
		}
	}
	c.facts[e] = f
	return e
}

// infer adjusts f, which is that of the operands taken together, to e's op.
func (c *fileChecker) infer(e *policy.Expr, f facts) facts {
	fails := false
	switch e.Op {
	case policy.Current, policy.Member, policy.Bound:
		return inferField(e, f)
	case policy.Add, policy.Subtract, policy.Multiply, policy.Divide:
		if e.Type == xspl.KindString || e.Type == policy.Dynamic {
			fails = e.Args[0].Type != xspl.KindString || e.Args[1].Type != xspl.KindString
			f.bound = anyNumber
			break
		}
		f.bound = c.arithmeticBound(e)
		fails = f.bound >= safeNumber
	case policy.Default:
		f.optional = c.facts[e.Args[0]].optional && c.facts[e.Args[1]].optional
	case policy.List:
		f.optional = false
		f.nesting++
	case policy.Spoken:
		f.optional = false
	case policy.HourOf, policy.Weekday, policy.StartOfDay, policy.StartOfWeek, policy.StartOfMonth, policy.StartOfYear:
		instant := c.facts[e.Args[0]].bound
		fails, f.bound, e.Unit = e.Zone == nil || instant >= eval.CalendarRange, instant+leapYear, policy.Plain
	case policy.AsNumber:
		fails, f.bound = true, anyNumber
	case policy.Matches:
		fails = e.Pattern == nil || e.Args[0].Type == policy.Dynamic
	case policy.InList:
		fails = e.Args[1].Type == policy.Dynamic
	default:
		if e.Op == policy.Truth || e.Op.Ordering() {
			fails = e.Strict && f.optional || e.Args[0].Type == policy.Dynamic || e.Args[len(e.Args)-1].Type == policy.Dynamic
		}
	}
	e.MayFail = e.MayFail || fails
	f.bound = min(f.bound, anyNumber)
	if e.Op.Condition() {
		f = facts{size: f.size}
	}
	return f
}

func inferField(e *policy.Expr, f facts) facts {
	switch {
	case e.Op == policy.Member:
		e.Uses = policy.UsesMember
	case e.Op == policy.Bound:
		e.Uses = policy.UsesBound
	case e.Field == xspl.FieldTime:
		e.Uses = policy.UsesClock
	default:
		e.Uses = policy.UsesCurrent
	}
	switch e.Field {
	case xspl.FieldTime:
		f.bound = anyTime
	case xspl.FieldSeq:
		// A request has no place in the history until it is decided.
		f.bound = anyCount
	case xspl.FieldAction:
	case xspl.FieldRuntime, xspl.FieldRequestedTime:
		e.Unit = policy.Duration
		fallthrough
	default:
		f.bound, f.optional = anyNumber, true
	}
	return f
}

func (c *fileChecker) arithmeticBound(e *policy.Expr) float64 {
	x, y := e.Args[0], e.Args[1]
	a, b := c.facts[x].bound, c.facts[y].bound
	switch e.Op {
	case policy.Multiply:
		if x.Unit == policy.Plain || y.Unit == policy.Plain {
			e.Unit = max(e.Unit, x.Unit, y.Unit)
		}
		return a*b + lastPlace
	case policy.Divide:
		// A constant divisor may be a change of unit, as in Used / 3600.
		if y.Unit == policy.Plain && y.Uses != 0 {
			e.Unit = x.Unit
		}
		if y.Resolved().Op != policy.Constant || b == 0 {
			return anyNumber
		}
		return a/b + lastPlace
	default:
		if x.Type == xspl.KindInstant && y.Type == xspl.KindInstant {
			e.Unit = policy.Duration
		}
		return a + b
	}
}

func (c *fileChecker) inferSet(e *policy.Expr, f facts) facts {
	inner := policy.UsesMember
	if e.Set.Binds {
		inner |= policy.UsesBound
	}
	e.Uses |= policy.UsesHistory
	parts := e.Set.Terms
	if e.Each != nil {
		parts = append(slices.Clip(parts), e.Each)
	}
	for _, part := range parts {
		f.size += c.facts[part].size
		e.Uses |= part.Uses &^ inner
		e.MayFail = e.MayFail || part.MayFail
	}
	f.bound, f.optional = anyCount, false
	switch e.Op {
	case policy.Sum:
		total := anyCount * c.facts[e.Each].bound
		f.bound, e.Unit = min(total, anyNumber), e.Each.Unit
		e.MayFail = e.MayFail || total >= safeNumber
	case policy.Average, policy.Least, policy.Greatest:
		f.bound, f.optional, e.Unit = c.facts[e.Each].bound, true, e.Each.Unit
	}
	return f
}
