package pip

import (
	"fmt"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Meaning returns text that is equal for two expressions if they mean the same,
// whatever their names and places.
func Meaning(e *policy.Expr) string {
	var text strings.Builder
	writeMeaning(&text, e)
	return text.String()
}

func writeMeaning(text *strings.Builder, e *policy.Expr) {
	if e == nil {
		return
	}
	e = e.Resolved()
	fmt.Fprintf(text, "(%d %d %t %q %x %v", e.Op, e.Type, e.Strict, e.Field, e.Value.AppendKey(nil), e.Pattern != nil)
	if e.Pattern != nil {
		fmt.Fprintf(text, "%q", e.Pattern)
	}
	for _, arg := range e.Args {
		writeMeaning(text, arg)
	}
	if e.Set != nil {
		fmt.Fprintf(text, " of %t %t", e.Set.Denied, e.Set.Binds)
		for _, part := range append(slices.Clip(e.Set.Terms), e.Each) {
			writeMeaning(text, part)
		}
	}
	text.WriteString(")")
}

// fieldsOf adds the fields that e reads of the member, or of a bound event.
func fieldsOf(e *policy.Expr, into map[xspl.Field]bool) {
	if e == nil {
		return
	}
	if e.Op == policy.Member || e.Op == policy.Bound {
		into[e.Field] = true
	}
	for _, arg := range e.Args {
		fieldsOf(arg, into)
	}
	if e.Set != nil && e.Uses&policy.UsesBound != 0 {
		fieldsOf(e.Each, into)
		for _, term := range e.Set.Terms {
			fieldsOf(term, into)
		}
	}
}

// actionsOf returns the actions that a term limits members to, or nil.
func actionsOf(term *policy.Expr) []xspl.Value {
	if field, values, ok := term.Choices(policy.Member); ok && field == xspl.FieldAction {
		return values
	}
	return nil
}

func withoutActions(terms []*policy.Expr) []*policy.Expr {
	return slices.DeleteFunc(slices.Clone(terms), func(term *policy.Expr) bool { return actionsOf(term) != nil })
}

func isJob(e *policy.Expr) bool { return e.Op == policy.Member && e.Field == xspl.FieldJob }

func ofMemberAlone(e *policy.Expr) bool { return e.Uses&^policy.UsesMember == 0 }

// traceable reports whether the member and the clock settle e, in a way that
// [Index.trace] can follow: piece by piece, linear in the clock.
func traceable(e *policy.Expr) bool {
	if e.Uses&^(policy.UsesMember|policy.UsesClock) != 0 {
		return false
	}
	if e.Uses&policy.UsesClock == 0 {
		return true
	}
	for _, arg := range e.Args {
		if !traceable(arg) {
			return false
		}
	}
	switch e.Op {
	case policy.Multiply:
		return !sloped(e.Args[0]) || !sloped(e.Args[1])
	case policy.Divide:
		return !sloped(e.Args[1])
	case policy.Current, policy.Defined, policy.Negate, policy.Add, policy.Subtract, policy.Default, policy.Min, policy.Max,
		policy.If, policy.AsNumber, policy.Truth, policy.Not, policy.And, policy.Or, policy.Equal:
		return true
	default:
		return e.Op.Ordering() || e.Op.Calendar() && traceableCalendar(e)
	}
}

// sloped reports whether e may move with the clock, and not only jump.
func sloped(e *policy.Expr) bool {
	if e.Uses&policy.UsesClock == 0 || e.Op.Condition() || e.Op.Calendar() {
		return false
	}
	for _, arg := range e.Args {
		if sloped(arg) {
			return true
		}
	}
	return e.Op == policy.Current
}

// divides reports whether e may divide something that moves with the clock.
func divides(e *policy.Expr) bool {
	if !sloped(e) {
		return false
	}
	for _, arg := range e.Args {
		if divides(arg) {
			return true
		}
	}
	return e.Op == policy.Divide
}

// commonSlope returns how fast a traceable e moves, if that is the same for
// every member. Members then keep their order.
func commonSlope(e *policy.Expr) (slope decimal.Number, ok bool) {
	if !sloped(e) {
		return slope, true
	}
	switch e = e.Resolved(); e.Op {
	case policy.Current:
		return decimal.Int(1), true
	case policy.Negate:
		slope, ok = commonSlope(e.Args[0])
		return slope.Neg(), ok
	case policy.Add, policy.Subtract:
		a, ok := commonSlope(e.Args[0])
		b, alsoOK := commonSlope(e.Args[1])
		if e.Op == policy.Subtract {
			b = b.Neg()
		}
		slope, err := a.Add(b)
		return slope, ok && alsoOK && err == nil
	case policy.Multiply:
		moving, factor := e.Args[0], e.Args[1].Resolved()
		if sloped(factor) {
			moving, factor = factor, moving.Resolved()
		}
		slope, ok = commonSlope(moving)
		slope, exact, _ := slope.MulExact(factor.Value.Number())
		_, fits := slope.PerNano()
		return slope, ok && exact && fits && factor.Op == policy.Constant
	default:
		return slope, false
	}
}
