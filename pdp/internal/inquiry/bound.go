package inquiry

import (
	"errors"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// bound is a comparison rearranged as used + asked < limit, or <=.
type bound struct {
	name               string
	used, asked, limit []addend
	op                 policy.Op
	unit               policy.Unit
}

// addend is a part of a sum.
type addend struct {
	*policy.Expr
	minus bool
}

func (a addend) negated() addend { return addend{a.Expr, !a.minus} }

// own reports whether a is the request's own amount.
func (a addend) own() bool { return !a.minus && !historic(a.Expr) && a.Uses&policy.UsesCurrent != 0 }

// spent reports whether a takes the history off a balance.
func (a addend) spent() bool { return a.minus && historic(a.Expr) }

func historic(e *policy.Expr) bool { return e.Uses&policy.UsesHistory != 0 }

func isAmount(e *policy.Expr) bool { return e.Type == xspl.KindNumber || e.Type == policy.Dynamic }

// addends takes a sum apart. A definition keeps its name unless it hides an
// addend that is sought.
func addends(a addend, sought func(addend) bool) []addend {
	sum := a.Resolved()
	if sum.Op != policy.Add && sum.Op != policy.Subtract || !isAmount(sum.Args[0]) || !isAmount(sum.Args[1]) {
		return []addend{a}
	}
	parts := append(addends(addend{sum.Args[0], a.minus}, sought), addends(addend{sum.Args[1], a.minus != (sum.Op == policy.Subtract)}, sought)...)
	if a.Op == policy.Defined && !slices.ContainsFunc(parts, sought) {
		return []addend{a}
	}
	return parts
}

// boundOf reads "x op y", which must be want, as a bound on the history. A
// floor, such as Validated.COUNT > 0, is none.
func boundOf(op policy.Op, x, y *policy.Expr, want bool) (b bound, ok bool) {
	if !isAmount(x) || !isAmount(y) {
		return b, false
	}
	b = bound{op: policy.Less, unit: max(x.Unit, y.Unit)}
	if op.Holds(0) == want {
		b.op = policy.LessEqual
	}
	if op.Holds(-1) != want {
		x, y = y, x
	}
	for _, a := range addends(addend{Expr: x}, addend.own) {
		switch {
		case historic(a.Expr):
			b.used = append(b.used, a)
		case a.minus:
			b.limit = append(b.limit, a.negated())
		default:
			b.asked = append(b.asked, a)
		}
	}
	if historic(x) {
		b.limit = append(b.limit, addend{Expr: y})
	} else { // a balance, as in Provided - Consumed > 0
		for _, a := range addends(addend{Expr: y}, addend.spent) {
			if a.spent() {
				b.used = append(b.used, a.negated())
			} else {
				b.limit = append(b.limit, a)
			}
		}
	}
	b.name = nameOf(b.used)
	return b, slices.ContainsFunc(b.used, func(a addend) bool { return !a.minus })
}

func nameOf(sum []addend) string {
	var name strings.Builder
	for i, a := range sum {
		if a.minus {
			name.WriteString(" - ")
		} else if i > 0 {
			name.WriteString(" + ")
		}
		name.WriteString(eval.Written(a.Source))
	}
	return strings.TrimSpace(name.String())
}

func (b bound) measure(s *eval.Scope) pdp.Quota {
	q := pdp.Quota{Name: b.name, Unit: b.unit}
	l := lack{request: s.Current}
	for _, a := range slices.Concat(b.used, b.limit) {
		l.find(a.Expr, &l.missing)
	}
	if q.Missing, q.Defaulted = l.missing, l.defaulted; len(q.Missing) > 0 {
		return q
	}
	used, usedErr := total(s, b.used)
	limit, limitErr := total(s, b.limit)
	asked, askedErr := total(s, b.asked)
	if errors.Is(askedErr, eval.ErrAbsent) {
		askedErr = nil // what has been used is known all the same
	}
	after, afterErr := used.Add(asked)
	remaining, remainingErr := limit.Sub(used)
	for _, err := range []error{usedErr, limitErr, askedErr, afterErr, remainingErr} {
		if err != nil {
			q.Error = err.Error()
			return q
		}
	}
	q.Used, q.Asked, q.Limit, q.Exceeded = used, asked, limit, !b.op.Holds(after.Cmp(limit))
	if remaining.Sign() > 0 {
		q.Remaining = remaining
	}
	return q
}

func total(s *eval.Scope, sum []addend) (decimal.Number, error) {
	var total decimal.Sum
	for _, a := range sum {
		v, err := s.Value(a.Expr)
		switch {
		case err != nil:
			return decimal.Number{}, err
		case v.Absent():
			return decimal.Number{}, &eval.Error{At: a.Source, Cause: eval.ErrAbsent}
		case v.Kind() != xspl.KindNumber:
			return decimal.Number{}, &eval.Error{At: a.Source, Cause: errors.New("this is not a number")}
		case a.minus:
			total = total.Sub(v.Number().Sum())
		default:
			total = total.Add(v.Number().Sum())
		}
	}
	return total.Number()
}

// partsOf returns e's operands, and what it evaluates on the members of its set.
func partsOf(e *policy.Expr) []*policy.Expr {
	if e.Set == nil {
		return e.Args
	}
	parts := slices.Concat(e.Args, e.Set.Terms)
	if e.Each != nil {
		parts = append(parts, e.Each)
	}
	return parts
}
