package check

import (
	"iter"
	"slices"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/internal/syntax"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

var operators = map[syntax.Token]policy.Op{
	syntax.And: policy.And, syntax.Or: policy.Or, syntax.Default: policy.Default,
	syntax.Plus: policy.Add, syntax.Minus: policy.Subtract, syntax.Times: policy.Multiply, syntax.Divide: policy.Divide,
	syntax.Less: policy.Less, syntax.LessEqual: policy.LessEqual, syntax.Greater: policy.Greater, syntax.GreaterEqual: policy.GreaterEqual,
	syntax.Equal: policy.Equal, syntax.NotEqual: policy.Equal, syntax.In: policy.InList, syntax.NotIn: policy.InList,
}

func (c *fileChecker) binary(x context, n *syntax.Binary, at policy.Source) *policy.Expr {
	var e *policy.Expr
	switch op := operators[n.Op]; op {
	case policy.And, policy.Or:
		a, before := c.condition(x, n.X), len(c.diagnostics)
		b := c.condition(x, n.Y)
		if a != nil && isConstant(a, op == policy.Or) { // what is never reached needs no warning
			c.diagnostics = append(c.diagnostics[:before], slices.DeleteFunc(c.diagnostics[before:], func(d Diagnostic) bool { return d.Warning })...)
		}
		return c.connect(op, at, a, b)
	case policy.InList:
		e = c.membership(at, c.value(x, n.X), c.operand(x, n.Y, "name"))
	default:
		a, b := c.value(x, n.X), c.value(x, n.Y)
		switch {
		case a == nil || b == nil:
			return nil
		case op == policy.Default:
			return c.choice(op, at, a, b)
		case op == policy.Equal || op.Ordering():
			e = c.comparison(x, op, at, a, b)
		case op == policy.Multiply || op == policy.Divide:
			return c.node(&policy.Expr{Op: op, Type: xspl.KindNumber, Source: at}, c.number(a, string(n.Op)), c.number(b, string(n.Op)))
		default:
			return c.additive(x, op, at, a, b)
		}
	}
	if n.Op == syntax.NotEqual || n.Op == syntax.NotIn {
		return c.not(e, at)
	}
	return e
}

func (c *fileChecker) additive(x context, op policy.Op, at policy.Source, a, b *policy.Expr) *policy.Expr {
	e := &policy.Expr{Op: op, Type: xspl.KindNumber, Source: at}
	symbol := "-"
	if op == policy.Add {
		symbol = "+"
		if a.Type == xspl.KindString || b.Type == xspl.KindString {
			return c.join(x, e, a, b)
		}
		if a.Type == policy.Dynamic && b.Type == policy.Dynamic {
			e.Type = policy.Dynamic
			return c.node(e, a, b)
		}
	}
	if a, b = c.quantity(a, symbol), c.quantity(b, symbol); a == nil || b == nil {
		return nil
	}
	switch first, second := a.Type == xspl.KindInstant, b.Type == xspl.KindInstant; {
	case op == policy.Add && first && second:
		return c.reject(at, "cannot add two points in time")
	case op == policy.Subtract && !first && second:
		return c.reject(at, "cannot subtract a point in time (an instant) from a number or duration; subtract it from another, such as .time")
	case first != second:
		e.Type = xspl.KindInstant
	}
	return c.node(e, a, b)
}

func (c *fileChecker) join(x context, e, a, b *policy.Expr) *policy.Expr {
	e.Type = xspl.KindString
	switch x.joins {
	case asText:
		return c.node(e, c.asText(a), c.asText(b))
	case asSpoken:
		return c.node(e, c.spoken(a), c.spoken(b))
	}
	if !compatible(a.Type, b.Type) {
		return c.reject(e.Source, "cannot add %s and %s", a.Type, b.Type)
	}
	return c.node(e, a, b)
}

func (c *fileChecker) asText(e *policy.Expr) *policy.Expr {
	if e.Type == xspl.KindString {
		return e
	}
	return c.wrap(policy.AsText, xspl.KindString, e)
}

// spoken returns e as a message has it, which is never absent.
func (c *fileChecker) spoken(e *policy.Expr) *policy.Expr {
	if e == nil || e.Type == xspl.KindString && !c.facts[e].optional {
		return e
	}
	return c.wrap(policy.Spoken, xspl.KindString, e)
}

func (c *fileChecker) comparison(x context, op policy.Op, at policy.Source, a, b *policy.Expr) *policy.Expr {
	if !c.comparable(at, a.Type, b.Type) {
		return nil
	}
	if op == policy.Equal {
		a, b = c.alike(a, b)
		return c.logical(op, at, a, b)
	}
	switch kind := max(a.Type, b.Type); kind {
	case xspl.KindBool, xspl.KindList:
		return c.reject(at, "%s has no order; only numbers, points in time and strings do", kind)
	case xspl.KindNumber:
		a, b = c.number(a, "this comparison"), c.number(b, "this comparison")
	}
	if a == nil || b == nil {
		return nil
	}
	// What is the same for every member goes first, so that its error does too.
	if a.Uses&policy.UsesMember != 0 && b.Uses&policy.UsesMember == 0 {
		op, a, b = op.Mirror(), b, a
	}
	e := c.node(&policy.Expr{Op: op, Type: xspl.KindBool, Strict: x.strict, Source: at}, a, b)
	c.warnOfIdleTimeBound(e)
	return e
}

func (c *fileChecker) comparable(at policy.Source, a, b xspl.Kind) bool {
	switch {
	case compatible(a, b):
		return true
	case min(a, b) <= xspl.KindNumber && max(a, b) == xspl.KindInstant:
		c.reject(at, "cannot compare a point in time with %s; for an age, write ce.time - .time", nameOf(min(a, b)))
	default:
		c.reject(at, "cannot compare %s with %s", a, b)
	}
	return false
}

func (c *fileChecker) membership(at policy.Source, item *policy.Expr, in operand) *policy.Expr {
	switch {
	case item == nil || in == operand{}:
		return nil
	case in.each != nil:
		if !c.comparable(at, item.Type, in.each.Type) {
			return nil
		}
		item, each := c.alike(item, in.each)
		if each == nil {
			return nil
		}
		return c.node(&policy.Expr{Op: policy.InSet, Type: xspl.KindBool, Set: ordered(in.set), Each: each, Source: at}, item)
	case in.set != nil:
		return c.reject(at, "IN needs the values of a set, not the set; name a field, as in S.job")
	case !compatible(in.value.Type, xspl.KindList):
		return c.reject(in.value.Source, "IN needs a list or the values of a set, but this is %s", in.value.Type)
	}
	for kind := range elementKinds(in.value.Resolved()) {
		if !c.comparable(at, item.Type, kind) {
			return nil
		}
	}
	item, list := c.foldActions(item, in.value)
	return c.logical(policy.InList, at, item, list)
}

func elementKinds(list *policy.Expr) iter.Seq[xspl.Kind] {
	return func(yield func(xspl.Kind) bool) {
		for element := range list.Value.Elements() {
			if !yield(element.Kind()) {
				return
			}
		}
		for _, element := range list.Args {
			if list.Op != policy.List || !yield(element.Type) {
				return
			}
		}
	}
}
