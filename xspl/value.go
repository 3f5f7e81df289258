// Package xspl holds what every part of Heimdall speaks: events, their values
// and decisions. Its sub-packages check and evaluate policies. None does I/O.
//
// Values and events are immutable, and safe to copy and to share.
package xspl

import (
	"iter"
	"strconv"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl/decimal"
)

// Kind is the type of a value.
type Kind uint8

// The kinds of value.
const (
	KindAbsent Kind = iota
	KindBool
	KindNumber
	KindInstant
	KindString
	KindList
)

// String returns the kind as messages name it.
func (k Kind) String() string {
	return [...]string{"an absent value", "true or false", "a number", "a point in time", "a string", "a list"}[k]
}

// Value is a value of xSPL. The zero Value is absent. Two values are the same
// if == holds; note that in xSPL nothing equals an absent value.
type Value struct {
	kind   Kind
	number decimal.Number // of a number, an instant (Unix seconds) or a bool
	text   string         // of a string, or a list's encoded elements
}

// Bool returns b as a value.
func Bool(b bool) Value {
	if b {
		return Value{kind: KindBool, number: decimal.FromBits(0, 1)}
	}
	return Value{kind: KindBool}
}

// Number returns n as a value. A duration is a number of seconds.
func Number(n decimal.Number) Value { return Value{kind: KindNumber, number: n} }

// Int returns n as a value.
func Int(n int64) Value { return Number(decimal.Int(n)) }

// Instant returns the point in time that lies some seconds after the Unix epoch.
func Instant(seconds decimal.Number) Value { return Value{kind: KindInstant, number: seconds} }

// String returns s as a value.
func String(s string) Value { return Value{kind: KindString, text: s} }

// List returns a list of values.
func List(elements ...Value) Value {
	var b []byte
	for _, v := range elements {
		b = v.AppendKey(b)
	}
	return Value{kind: KindList, text: string(b)}
}

// Kind returns the type of v.
func (v Value) Kind() Kind { return v.kind }

// Absent reports whether v is the absent value.
func (v Value) Absent() bool { return v.kind == KindAbsent }

// True reports whether v is the value true.
func (v Value) True() bool { return v.kind == KindBool && v.number != decimal.Number{} }

// Number returns a number's value or an instant's Unix seconds.
func (v Value) Number() decimal.Number { return v.number }

// Text returns a string's value, and "" for any other kind.
func (v Value) Text() string {
	if v.kind != KindString {
		return ""
	}
	return v.text
}

// Elements yields a list's elements, and nothing for any other kind.
func (v Value) Elements() iter.Seq[Value] {
	return func(yield func(Value) bool) {
		if v.kind != KindList {
			return
		}
		for rest := v.text; rest != ""; {
			var encoded string
			if encoded, rest = cutSized(rest); !yield(decodeValue(encoded)) {
				return
			}
		}
	}
}

// String returns v as a policy would write it.
func (v Value) String() string {
	switch v.kind {
	case KindBool:
		return strconv.FormatBool(v.True())
	case KindNumber:
		return v.number.String()
	case KindInstant:
		return v.Time().String()
	case KindString:
		return strconv.Quote(v.text)
	case KindList:
		var parts []string
		for element := range v.Elements() {
			parts = append(parts, element.String())
		}
		return "[" + strings.Join(parts, ", ") + "]"
	default:
		return "absent"
	}
}
