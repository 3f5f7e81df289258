package check

import (
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/internal/syntax"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// operand checks syntax that may be a set as well as a value.
func (c *fileChecker) operand(x context, n syntax.Expr, wanted string) operand {
	if !c.descend(n) {
		return operand{}
	}
	defer c.ascend()
	switch n := syntax.Unparen(n).(type) {
	case *syntax.Name:
		return c.name(x, n, wanted)
	case *syntax.Filter:
		return operand{set: c.filter(x, n)}
	case *syntax.Select, *syntax.Index:
		return c.path(x, n)
	default:
		return operand{value: c.scalar(x, n)}
	}
}

// value checks syntax that must be a value.
func (c *fileChecker) value(x context, n syntax.Expr) *policy.Expr {
	switch o := c.operand(x, n, "name"); {
	case o.each != nil:
		return c.reject(c.sourceOf(n), "these are the values of a whole set, which can only follow IN; for one value use SUM, MIN or MAX")
	case o.set != nil:
		return c.reject(c.sourceOf(n), "a set is not a value; use its .COUNT, .SUM(…) or another aggregate")
	default:
		return o.value
	}
}

func (c *fileChecker) scalar(x context, n syntax.Expr) *policy.Expr {
	at := c.sourceOf(n)
	switch n := n.(type) {
	case *syntax.Number:
		return c.constant(xspl.Number(n.Value), at)
	case *syntax.String:
		return c.constant(xspl.String(n.Value), at)
	case *syntax.Bool:
		return c.constant(xspl.Bool(n.Value), at)
	case *syntax.List:
		return c.list(at, c.values(x, n.Elements))
	case *syntax.Quantity:
		unit := policy.Duration
		if n.Unit.Size {
			unit = policy.Size
		}
		return c.node(&policy.Expr{Op: policy.Multiply, Type: xspl.KindNumber, Unit: unit, Source: at},
			c.number(c.value(x, n.X), "a unit"), c.constant(xspl.Int(n.Unit.Factor), at))
	case *syntax.Unary:
		if n.Op == syntax.Not {
			return c.not(c.condition(x, n.X), at)
		}
		return c.node(&policy.Expr{Op: policy.Negate, Type: xspl.KindNumber, Source: at}, c.number(c.value(x, n.X), "-"))
	case *syntax.Binary:
		return c.binary(x, n, at)
	case *syntax.Call:
		return c.call(x, n, at)
	case *syntax.Labelled:
		return c.reject(c.sourceOf(n.Label), "arguments go by their order, and have no names")
	case *syntax.Bad:
		return nil
	default:
		return c.reject(at, "expected a set before this dot, as in PastEvents.COUNT")
	}
}

func (c *fileChecker) values(x context, nodes []syntax.Expr) []*policy.Expr {
	values := make([]*policy.Expr, len(nodes))
	for i, n := range nodes {
		values[i] = c.value(x, n)
	}
	return values
}

func (c *fileChecker) constant(v xspl.Value, at policy.Source) *policy.Expr {
	return c.node(&policy.Expr{Op: policy.Constant, Value: v, Type: v.Kind(), Source: at})
}

func (c *fileChecker) list(at policy.Source, elements []*policy.Expr) *policy.Expr {
	return c.node(&policy.Expr{Op: policy.List, Type: xspl.KindList, Source: at}, elements...)
}

// wrap applies an op that the author did not write.
func (c *fileChecker) wrap(op policy.Op, kind xspl.Kind, e *policy.Expr) *policy.Expr {
	return c.node(&policy.Expr{Op: op, Type: kind, Source: e.Source}, e)
}

func (c *fileChecker) logical(op policy.Op, at policy.Source, args ...*policy.Expr) *policy.Expr {
	return c.node(&policy.Expr{Op: op, Type: xspl.KindBool, Source: at}, args...)
}

func isConstant(e *policy.Expr, truth bool) bool { return e.Resolved().Value == xspl.Bool(truth) }

// connect builds AND or OR, without an operand that a pattern's parameter has settled.
func (c *fileChecker) connect(op policy.Op, at policy.Source, a, b *policy.Expr) *policy.Expr {
	switch settles := op == policy.Or; {
	case a == nil || b == nil:
		return nil
	case isConstant(a, settles), isConstant(b, !settles):
		return a
	case isConstant(a, !settles):
		return b
	default:
		return c.logical(op, at, a, b)
	}
}

func (c *fileChecker) not(e *policy.Expr, at policy.Source) *policy.Expr {
	return c.logical(policy.Not, at, e)
}

// number requires e to be a number, now or when it is evaluated.
func (c *fileChecker) number(e *policy.Expr, neededBy string) *policy.Expr {
	switch {
	case e == nil || e.Type == xspl.KindNumber:
		return e
	case e.Type == policy.Dynamic:
		return c.wrap(policy.AsNumber, xspl.KindNumber, e)
	default:
		return c.reject(e.Source, "%s needs a number, but this is %s", neededBy, e.Type)
	}
}

// quantity is number where an instant will do too.
func (c *fileChecker) quantity(e *policy.Expr, neededBy string) *policy.Expr {
	if e != nil && e.Type == xspl.KindInstant {
		return e
	}
	return c.number(e, neededBy)
}

// condition checks syntax that must be true or false.
func (c *fileChecker) condition(x context, n syntax.Expr) *policy.Expr {
	e := c.value(x, n)
	switch {
	case e == nil:
		return nil
	case e.Type != xspl.KindBool && e.Type != policy.Dynamic:
		return c.reject(e.Source, "a condition must be true or false, but this is %s", e.Type)
	case e.Type == xspl.KindBool && (e.Resolved().Op.Condition() || e.Resolved().Op == policy.Constant):
		return e
	default:
		return c.node(&policy.Expr{Op: policy.Truth, Type: xspl.KindBool, Strict: x.strict, Source: e.Source}, e)
	}
}
