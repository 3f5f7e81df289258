// Package eval is the plain evaluator, which defines what a policy means.
//
// A [Scope] evaluates expressions and rules, and leaves sets to a [History].
// [Events] is the history that reads every event each time. Any faster one
// must give its results, errors included.
package eval

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// History answers the expressions that read a set.
type History interface {
	// Aggregate returns the value of a Count, Sum or their kin.
	Aggregate(s *Scope, e *policy.Expr) (xspl.Value, error)
	// Contains reports whether v is among the values of an InSet.
	Contains(s *Scope, e *policy.Expr, v xspl.Value) (bool, error)
}

// Scope is what expressions are evaluated in. It is not safe for concurrent use.
type Scope struct {
	History History
	// Current is ce.
	Current xspl.Event
	// Member is the event that a set's term is being tried on, and Bound the
	// event of the quantifier around it.
	Member, Bound xspl.Event
}

// Error is an expression that could not be evaluated.
type Error struct {
	At    policy.Source
	Cause error
}

func (e *Error) Error() string { return oneLine(e.At.Text) + ": " + e.Cause.Error() }
func (e *Error) Unwrap() error { return e.Cause }

// ErrAbsent is the cause where a decision needs a value that is absent.
var ErrAbsent = errors.New("the value is absent; give it a default with ??")

func fail(e *policy.Expr, cause error) error {
	if cause == nil {
		return nil
	}
	return &Error{e.Source, cause}
}

// Value evaluates e.
func (s *Scope) Value(e *policy.Expr) (xspl.Value, error) {
	switch e.Op {
	case policy.Constant:
		return e.Value, nil
	case policy.Current:
		return read(s.Current, e), nil
	case policy.Member:
		return read(s.Member, e), nil
	case policy.Bound:
		return read(s.Bound, e), nil
	case policy.Defined:
		return s.Value(e.Args[0])
	case policy.List:
		return s.list(e)
	case policy.If:
		holds, err := s.Holds(e.Args[0])
		if err != nil {
			return xspl.Value{}, err
		}
		if holds {
			return s.Value(e.Args[1])
		}
		return s.Value(e.Args[2])
	case policy.Default:
		if v, err := s.Value(e.Args[0]); err != nil || !v.Absent() {
			return v, err
		}
		return s.Value(e.Args[1])
	case policy.HourOf, policy.Weekday, policy.StartOfDay, policy.StartOfWeek, policy.StartOfMonth, policy.StartOfYear:
		v, _, err := s.Calendar(e)
		return v, err
	case policy.Negate, policy.AsNumber, policy.AsText, policy.Fold, policy.Spoken:
		v, err := s.Value(e.Args[0])
		if err != nil {
			return v, err
		}
		return unary(e, v)
	case policy.Add, policy.Subtract, policy.Multiply, policy.Divide, policy.Min, policy.Max:
		x, y, err := s.operands(e)
		if err != nil {
			return x, err
		}
		return Arithmetic(e, x, y)
	case policy.Count, policy.Sum, policy.Average, policy.Least, policy.Greatest, policy.CountDistinct:
		return s.History.Aggregate(s, e)
	default:
		holds, err := s.Holds(e)
		return xspl.Bool(holds), err
	}
}

func read(event xspl.Event, e *policy.Expr) xspl.Value {
	v := event.Get(e.Field)
	if e.Type != policy.Dynamic && v.Kind() != e.Type {
		return xspl.Value{}
	}
	return v
}

func (s *Scope) list(e *policy.Expr) (xspl.Value, error) {
	elements := make([]xspl.Value, len(e.Args))
	for i, arg := range e.Args {
		var err error
		if elements[i], err = s.Value(arg); err != nil {
			return xspl.Value{}, err
		}
	}
	return xspl.List(elements...), nil
}

func (s *Scope) operands(e *policy.Expr) (x, y xspl.Value, err error) {
	if x, err = s.Operand(e, 0); err == nil {
		y, err = s.Operand(e, 1)
	}
	return x, y, err
}

// Operand evaluates e.Args[i], which must have a value if e is strict, and be
// a list or absent if it is what IN looks through.
func (s *Scope) Operand(e *policy.Expr, i int) (xspl.Value, error) {
	v, err := s.Value(e.Args[i])
	switch {
	case err != nil:
		return v, err
	case v.Absent() && e.Strict:
		return v, fail(e.Args[i], ErrAbsent)
	case e.Op == policy.InList && i == 1 && !v.Absent() && v.Kind() != xspl.KindList:
		return v, fail(e.Args[i], fmt.Errorf("IN needs a list, not %s", v.Kind()))
	}
	return v, nil
}

// Holds evaluates a condition. AND and OR stop once their result is known.
func (s *Scope) Holds(e *policy.Expr) (bool, error) {
	switch e.Op {
	case policy.Constant:
		return e.Value.True(), nil
	case policy.Defined:
		return s.Holds(e.Args[0])
	case policy.Not:
		holds, err := s.Holds(e.Args[0])
		return !holds && err == nil, err
	case policy.And, policy.Or:
		if holds, err := s.Holds(e.Args[0]); err != nil || holds == (e.Op == policy.Or) {
			return holds, err
		}
		return s.Holds(e.Args[1])
	case policy.Truth:
		v, err := s.Operand(e, 0)
		if err == nil && !v.Absent() && v.Kind() != xspl.KindBool {
			err = fail(e, fmt.Errorf("a condition must be true or false, not %s", v.Kind()))
		}
		return v.True(), err
	case policy.InSet:
		v, err := s.Value(e.Args[0])
		if err != nil {
			return false, err
		}
		return s.History.Contains(s, e, v)
	default:
		x, y, err := s.operands(e)
		if err != nil || x.Absent() || y.Absent() {
			return false, err
		}
		return compare(e, x, y)
	}
}

func compare(e *policy.Expr, x, y xspl.Value) (bool, error) {
	switch e.Op {
	case policy.Equal:
		return x == y, nil
	case policy.InList:
		for element := range y.Elements() {
			if element == x {
				return true, nil
			}
		}
		return false, nil
	case policy.Matches:
		return matches(e, x, y)
	}
	switch kind := x.Kind(); {
	case kind != y.Kind() || kind == xspl.KindBool || kind == xspl.KindList:
		return false, fail(e, fmt.Errorf("cannot compare %s with %s", kind, y.Kind()))
	case kind == xspl.KindString:
		return e.Op.Holds(strings.Compare(x.Text(), y.Text())), nil
	default:
		return e.Op.Holds(x.Number().Cmp(y.Number())), nil
	}
}

func matches(e *policy.Expr, text, pattern xspl.Value) (bool, error) {
	if text.Kind() != xspl.KindString || pattern.Kind() != xspl.KindString {
		return false, fail(e, fmt.Errorf("MATCHES needs two strings, not %s and %s", text.Kind(), pattern.Kind()))
	}
	if e.Pattern != nil {
		return e.Pattern.MatchString(text.Text()), nil
	}
	holds, err := regexp.MatchString(pattern.Text(), text.Text())
	return holds, fail(e, err)
}
