package policy

import (
	"fmt"
	"regexp"
	"time"

	"github.com/heimdall-pdp/heimdall/xspl"
)

// Op is the operation of an expression. Later releases may add more.
type Op uint8

// The operations. Operands are in Args, and are evaluated from left to right.
const (
	Constant Op = iota // Value
	Current            // Field of ce
	Member             // Field of the member of the innermost set
	Bound              // Field of a quantifier's event, from inside another set
	Defined            // a use of the definition Args[0]

	List
	Negate
	Add // also joins strings
	Subtract
	Multiply
	Divide
	Default // ??
	Min
	Max
	If
	AsNumber // a value of unknown type, which must be a number or absent
	AsText   // a value as it is joined into a URL
	Fold     // a name, or list of names, as actions are compared

	// Conditions give true or false, never an absent value.

	Truth // a value that is used as a condition
	Not
	And
	Or
	Equal
	Less
	LessEqual
	Greater
	GreaterEqual
	InList
	Matches

	// These read Set, and take Each of its members.

	InSet // Args[0] is among the values
	Count
	Sum
	Average
	Least
	Greatest
	CountDistinct

	// The calendar takes an instant and the name of a zone.

	HourOf
	Weekday
	StartOfDay
	StartOfWeek
	StartOfMonth
	StartOfYear

	Spoken // a value as it is joined into a message, in the unit of Args[0]
)

// Calendar reports whether op is HOUR_OF, WEEKDAY or a START_OF.
func (op Op) Calendar() bool { return op >= HourOf && op <= StartOfYear }

// Condition reports whether op gives true or false, and never an absent value.
func (op Op) Condition() bool { return op >= Truth && op <= InSet }

// Ordering reports whether op is < or its kin.
func (op Op) Ordering() bool { return op >= Less && op <= GreaterEqual }

// Holds reports whether an ordering holds for operands that compare as order.
func (op Op) Holds(order int) bool {
	return order < 0 && op <= LessEqual || order > 0 && op >= Greater || order == 0 && (op == LessEqual || op == GreaterEqual)
}

// Mirror returns the ordering that means op with its operands swapped.
func (op Op) Mirror() Op { return [...]Op{Greater, GreaterEqual, Less, LessEqual}[op-Less] }

// Uses tells what an expression's value depends on.
type Uses uint8

// The things that an expression can use.
const (
	UsesMember  Uses = 1 << iota // the member of the set that it stands in
	UsesBound                    // a quantifier's event, from inside another set
	UsesClock                    // ce.time
	UsesCurrent                  // another field of ce
	UsesHistory                  // a set
)

// Unit is how a number is shown to people.
type Unit uint8

// The units.
const (
	Plain Unit = iota
	Duration
	Size
)

// Dynamic is the type of an expression whose kind is known only once it is
// evaluated. Its value is never an instant.
const Dynamic = xspl.KindAbsent

// Expr is a checked expression. Uses of one definition share their nodes.
type Expr struct {
	Op      Op
	Args    []*Expr
	Value   xspl.Value
	Field   xspl.Field
	Set     *Set
	Each    *Expr          // nil for Count
	Pattern *regexp.Regexp // of Matches, if it is constant
	Zone    *time.Location // of the calendar, if it is constant

	// Type is the kind of any value but an absent one. A field that holds
	// another kind, as one of an undeclared action may, reads as absent.
	Type xspl.Kind
	Unit Unit
	Uses Uses
	// Strict makes an absent operand of an ordering or of Truth an error.
	Strict bool
	// MayFail is false if no event and no history can make this an error.
	MayFail bool

	Source
}

// Resolved returns what e stands for, looking through definitions.
func (e *Expr) Resolved() *Expr {
	for e.Op == Defined {
		e = e.Args[0]
	}
	return e
}

// Terms returns the operands of a chain of AND, or else e alone.
func (e *Expr) Terms() []*Expr { return e.AppendChain(nil, And) }

// AppendChain appends the operands of a chain of op, or else e alone.
func (e *Expr) AppendChain(operands []*Expr, op Op) []*Expr {
	if chain := e.Resolved(); chain.Op == op {
		return chain.Args[1].AppendChain(chain.Args[0].AppendChain(operands, op), op)
	}
	return append(operands, e)
}

// Choices reads e as "this field of that event is one of these constants",
// where event is Current or Member. Actions are given folded.
func (e *Expr) Choices(event Op) (field xspl.Field, values []xspl.Value, ok bool) {
	switch e = e.Resolved(); e.Op {
	case Or:
		for i, alternative := range e.AppendChain(nil, Or) {
			other, more, ok := alternative.Choices(event)
			if !ok || i > 0 && other != field {
				return "", nil, false
			}
			field, values = other, append(values, more...)
		}
		return field, values, true
	case Equal, InList:
		x, y := e.Args[0].Resolved(), e.Args[1].Resolved()
		if e.Op == Equal && x.Op == Constant {
			x, y = y, x
		}
		folded := x.Op == Fold
		if folded {
			x = x.Args[0].Resolved()
		}
		if x.Op != event || y.Op != Constant || folded != (x.Field == xspl.FieldAction) {
			return "", nil, false
		}
		if e.Op == Equal {
			values = append(values, y.Value)
		} else {
			for v := range y.Value.Elements() {
				values = append(values, v)
			}
		}
		for _, v := range values {
			if x.Type != Dynamic && v.Kind() != x.Type {
				return "", nil, false
			}
		}
		return x.Field, values, true
	default:
		return "", nil, false
	}
}

// Set is the events of PastEvents or DeniedEvents for which all Terms hold.
// Each term is tried, in order, on the events that the terms before it left.
type Set struct {
	Denied bool
	Terms  []*Expr
	// Binds makes each member the Bound event while the terms are tried on it.
	Binds bool
}

// Place is a place in a policy file. Columns count characters, from 1.
type Place struct {
	File         string
	Line, Column int
}

// String returns file:line.
func (p Place) String() string { return fmt.Sprintf("%s:%d", p.File, p.Line) }

// Source is a stretch of a policy file.
type Source struct {
	Place Place
	Text  string
	// Line is the whole line on which the stretch starts.
	Line string
}
