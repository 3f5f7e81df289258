package wsdl

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/beevik/etree"

	"github.com/heimdall-pdp/heimdall/soap"
)

// Decimal is an xsd:decimal, kept as text so that no digit is lost.
type Decimal string

// simpleType converts the text of an element or an attribute. The element
// gives an error its place, and a QName its prefixes.
type simpleType[T any] struct {
	parse  func(el *etree.Element, text string) (T, error)
	format func(el *etree.Element, value T) string
}

// lexical returns a type whose text may be padded with white space.
func lexical[T any](expected string, parse func(string) (T, bool), format func(T) string) simpleType[T] {
	return simpleType[T]{
		parse: func(el *etree.Element, text string) (T, error) {
			value, ok := parse(soap.Trim(text))
			if !ok {
				return value, soap.Errorf(el, "%q is not %s", text, expected)
			}
			return value, nil
		},
		format: func(_ *etree.Element, value T) string { return format(value) },
	}
}

var decimalSyntax = regexp.MustCompile(`^[+-]?(\d+\.?\d*|\.\d+)$`)

var (
	xsdString = simpleType[string]{
		parse:  func(_ *etree.Element, text string) (string, error) { return text, nil },
		format: func(_ *etree.Element, value string) string { return value },
	}
	xsdToken = simpleType[string]{
		parse:  func(_ *etree.Element, text string) (string, error) { return soap.Trim(text), nil },
		format: xsdString.format,
	}
	xsdQName = simpleType[soap.Name]{soap.ParseName, soap.FormatName}

	xsdBoolean = lexical("true or false", func(text string) (bool, bool) {
		value := text == "true" || text == "1"
		return value, value || text == "false" || text == "0"
	}, strconv.FormatBool)

	xsdDecimal = lexical("a decimal number such as 12.5", func(text string) (Decimal, bool) {
		return Decimal(text), decimalSyntax.MatchString(text)
	}, func(d Decimal) string { return string(d) })

	// XML Schema lets the zone be left out, but the instant is then a guess.
	xsdDateTime = lexical("a time with a zone, such as 2026-01-31T12:00:00Z", func(text string) (time.Time, bool) {
		t, err := time.Parse(time.RFC3339Nano, text)
		return t, err == nil
	}, func(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) })

	xsdInt                = integer(math.MinInt32, math.MaxInt32)
	xsdLong               = integer(math.MinInt64, math.MaxInt64)
	xsdNonNegativeInteger = integer(0, math.MaxInt64)
	xsdPositiveInteger    = integer(1, math.MaxInt64)
)

func integer(least, most int64) simpleType[int64] {
	return lexical(fmt.Sprintf("a whole number from %d to %d", least, most), func(text string) (int64, bool) {
		n, err := strconv.ParseInt(text, 10, 64)
		return n, err == nil && least <= n && n <= most
	}, func(n int64) string { return strconv.FormatInt(n, 10) })
}

func enumeration[T ~string](values ...T) simpleType[T] {
	return lexical(fmt.Sprintf("one of %v", values), func(text string) (T, bool) {
		return T(text), slices.Contains(values, T(text))
	}, func(value T) string { return string(value) })
}

// withDefault makes an empty element stand for fallback.
func withDefault[T any](t simpleType[T], fallback string) simpleType[T] {
	parse := t.parse
	t.parse = func(el *etree.Element, text string) (T, error) {
		if soap.Trim(text) == "" {
			text = fallback
		}
		return parse(el, text)
	}
	return t
}
