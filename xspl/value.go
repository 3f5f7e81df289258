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
	// The compiler keeps four words in registers, and no more, so the kind has no
	// field. A bool, number or instant has a text as long as its kind. A string
	// or list has a number out of range, with the kind in its low bits.
	number decimal.Number
	text   string
}

const (
	kindTexts = "..."
	textual   = 1 << 63
)

func numeric(kind Kind, n decimal.Number) Value { return Value{n, kindTexts[:kind]} }

// ofText returns a string, or a list from its encoded elements.
func ofText(kind Kind, text string) Value {
	return Value{decimal.FromBits(textual, uint64(kind)), text}
}

// Bool returns b as a value.
func Bool(b bool) Value {
	if b {
		return numeric(KindBool, decimal.FromBits(0, 1))
	}
	return numeric(KindBool, decimal.Number{})
}

// Number returns n as a value. A duration is a number of seconds.
func Number(n decimal.Number) Value { return numeric(KindNumber, n) }

// Int returns n as a value.
func Int(n int64) Value { return Number(decimal.Int(n)) }

// Instant returns the point in time that lies some seconds after the Unix epoch.
func Instant(seconds decimal.Number) Value { return numeric(KindInstant, seconds) }

// String returns s as a value.
func String(s string) Value { return ofText(KindString, s) }

// List returns a list of values.
func List(elements ...Value) Value {
	var b []byte
	for _, v := range elements {
		b = v.AppendKey(b)
	}
	return ofText(KindList, string(b))
}

// Kind returns the type of v.
func (v Value) Kind() Kind {
	if hi, lo := v.number.Bits(); hi == textual {
		return Kind(lo)
	}
	return Kind(len(v.text))
}

// Absent reports whether v is the absent value.
func (v Value) Absent() bool { return v.Kind() == KindAbsent }

// True reports whether v is the value true.
func (v Value) True() bool { return v.Kind() == KindBool && v.number != decimal.Number{} }

// Number returns a number's value or an instant's Unix seconds.
func (v Value) Number() decimal.Number {
	if v.Kind() >= KindString {
		return decimal.Number{}
	}
	return v.number
}

// Text returns a string's value, and "" for any other kind.
func (v Value) Text() string {
	if v.Kind() != KindString {
		return ""
	}
	return v.text
}

// Elements yields a list's elements, and nothing for any other kind.
func (v Value) Elements() iter.Seq[Value] {
	return func(yield func(Value) bool) {
		if v.Kind() != KindList {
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
	switch v.Kind() {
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
