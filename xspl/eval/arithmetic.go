package eval

import (
	"fmt"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Arithmetic applies e, one of + - * / MIN and MAX, to its operands' values.
func Arithmetic(e *policy.Expr, x, y xspl.Value) (xspl.Value, error) {
	if x.Absent() || y.Absent() {
		return xspl.Value{}, nil
	}
	// The checker has seen to the types, but for + on dynamic values.
	if !numeric(x) || !numeric(y) {
		if x.Kind() == xspl.KindString && y.Kind() == xspl.KindString {
			return xspl.String(x.Text() + y.Text()), nil
		}
		return xspl.Value{}, fail(e, fmt.Errorf("cannot add %s and %s", x.Kind(), y.Kind()))
	}
	var (
		a, b = x.Number(), y.Number()
		n    decimal.Number
		err  error
	)
	switch e.Op {
	case policy.Add:
		n, err = a.Add(b)
	case policy.Subtract:
		n, err = a.Sub(b)
	case policy.Multiply:
		n, err = a.Mul(b)
	case policy.Divide:
		n, err = a.Div(b)
	default:
		if n = a; (a.Cmp(b) > 0) == (e.Op == policy.Min) {
			n = b
		}
	}
	return Typed(e, n), fail(e, err)
}

func numeric(v xspl.Value) bool { return v.Kind() == xspl.KindNumber || v.Kind() == xspl.KindInstant }

// Typed returns n as an instant or a number, whichever e gives.
func Typed(e *policy.Expr, n decimal.Number) xspl.Value {
	if e.Type == xspl.KindInstant {
		return xspl.Instant(n)
	}
	return xspl.Number(n)
}

func unary(e *policy.Expr, v xspl.Value) (xspl.Value, error) {
	switch {
	case e.Op == policy.Spoken:
		return xspl.String(spoken(v, e.Args[0].Unit)), nil
	case v.Absent():
		return v, nil
	case e.Op == policy.Fold:
		return fold(v), nil
	case e.Op == policy.AsText && v.Kind() != xspl.KindString:
		return xspl.String(v.String()), nil
	case e.Op == policy.Negate:
		return xspl.Number(v.Number().Neg()), nil
	case e.Op == policy.AsNumber && v.Kind() != xspl.KindNumber:
		return xspl.Value{}, fail(e, fmt.Errorf("this must be a number, not %s", v.Kind()))
	}
	return v, nil
}

func fold(v xspl.Value) xspl.Value {
	switch v.Kind() {
	case xspl.KindString:
		return xspl.String(xspl.FoldAction(v.Text()))
	case xspl.KindList:
		var folded []xspl.Value
		for element := range v.Elements() {
			folded = append(folded, fold(element))
		}
		return xspl.List(folded...)
	default:
		return v
	}
}
