// Package syntax parses xSPL, by recursive descent over grammar.txt. It gives
// a tree for any input, in which what could not be read is a [Bad] node.
package syntax

import (
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl/decimal"
)

// Span is a range of bytes in the source.
type Span struct{ Start, End int }

// Extent returns s, which makes every node an [Expr].
func (s Span) Extent() Span { return s }

// Error is a fault of syntax.
type Error struct {
	Span
	Message string
}

// File is a parsed file.
type File struct {
	Definitions  []*Definition
	Declarations []*Declaration
	Policies     []*Policy
	// Lost holds the names that a statement with a syntax error may have been
	// meant to define. A use of one is no further fault.
	Lost map[string]bool
}

// Definition is Name = Value.
type Definition struct {
	Name  Name
	Value Expr
}

// Declaration declares a request or a fact.
type Declaration struct {
	Fact   bool
	Name   Name
	Fields []FieldDeclaration
}

// FieldDeclaration is Name: Type. After a syntax error, Type is empty.
type FieldDeclaration struct{ Name, Type Name }

// Policy is a policy with its body.
type Policy struct {
	Name Name
	// Pattern means that it has parentheses for Parameters.
	Pattern    bool
	Parameters []*Parameter
	// Extends is nil unless it extends another policy, with these Arguments.
	Extends   *Name
	Arguments []Expr

	Definitions []*Definition
	Tags        []*Definition
	Rules       []*Rule
	// Damaged means that a part may be missing because of a syntax error.
	Damaged bool
}

// Parameter is Name: Type = Default. Its type is a name or a choice of strings.
type Parameter struct {
	Span
	Name, Type Name
	Choices    []string
	Default    Expr // may be nil
}

// Rule is Trigger :: Decision, or, with Combination set, a combination of rules.
type Rule struct {
	Name        Name
	Result      bool // marked with ?
	Quantifier  *Quantifier
	Trigger     Expr // may be nil after a quantifier
	Decision    Expr
	Combination Expr
}

// QuantifierKind tells FORALL from the forms of EXISTS.
type QuantifierKind uint8

// The kinds of quantifier.
const (
	ForAll QuantifierKind = iota
	AtLeast
	AtMost
	Exactly
)

// Quantifier is the head of a FORALL or EXISTS rule.
type Quantifier struct {
	Span
	Kind     QuantifierKind
	Limit    Expr // nil for FORALL and for bare EXISTS
	Variable Name
	Set      Expr
}

// Expr is one of the node types below.
type Expr interface{ Extent() Span }

type (
	// Bad stands for what had a syntax error.
	Bad struct{ Span }
	// Name is an identifier.
	Name struct {
		Span
		Text string
	}
	// Number is a literal number.
	Number struct {
		Span
		Value decimal.Number
	}
	// String is a literal string.
	String struct {
		Span
		Value string
	}
	// Bool is true or false.
	Bool struct {
		Span
		Value bool
	}
	// List is [a, b].
	List struct {
		Span
		Elements []Expr
	}
	// Paren is (X).
	Paren struct {
		Span
		X Expr
	}
	// Quantity is X followed by a unit.
	Quantity struct {
		Span
		X    Expr
		Unit Unit
	}
	// Unary is NOT X or -X.
	Unary struct {
		Span
		Op Token
		X  Expr
	}
	// Binary is X Op Y.
	Binary struct {
		Span
		Op   Token
		X, Y Expr
	}
	// Member is the event that a leading dot stands for.
	Member struct{ Span }
	// Select is X.Name.
	Select struct {
		Span
		X    Expr
		Name Name
	}
	// Index is X[Index].
	Index struct {
		Span
		X, Index Expr
	}
	// Call is Function(Args).
	Call struct {
		Span
		Function Expr
		Args     []Expr
	}
	// Labelled is the argument Label: X.
	Labelled struct {
		Span
		Label Name
		X     Expr
	}
	// Filter is X @{Condition}.
	Filter struct {
		Span
		X, Condition Expr
	}
)

// Unit is a duration in seconds or a size in bytes.
type Unit struct {
	Factor int64
	Size   bool
}

var units = map[string]Unit{
	"SECOND": {1, false}, "MINUTE": {60, false}, "HOUR": {3600, false}, "DAY": {86400, false}, "WEEK": {7 * 86400, false},
	"SECONDS": {1, false}, "MINUTES": {60, false}, "HOURS": {3600, false}, "DAYS": {86400, false}, "WEEKS": {7 * 86400, false},
	"KB": {1e3, true}, "MB": {1e6, true}, "GB": {1e9, true}, "TB": {1e12, true},
	"KIB": {1 << 10, true}, "MIB": {1 << 20, true}, "GIB": {1 << 30, true}, "TIB": {1 << 40, true},
}

// IsUnit reports whether a word is a unit, such as HOUR.
func IsUnit(word string) bool { return units[strings.ToUpper(word)] != Unit{} }

// Unparen returns e without the parentheses around it.
func Unparen(e Expr) Expr {
	for {
		p, ok := e.(*Paren)
		if !ok {
			return e
		}
		e = p.X
	}
}
