// Package typed reads values and names as people type them, on a command line,
// in a form or in a story.
package typed

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Value reads text as a value of a kind. A string is taken as it stands, and no
// text is the absent value. With [policy.Dynamic] the text's looks decide, and
// quotes make it a string.
func Value(text string, kind xspl.Kind) (xspl.Value, error) {
	switch {
	case text == "":
		return xspl.Value{}, nil
	case kind == xspl.KindString:
		return xspl.String(text), nil
	case kind == xspl.KindNumber:
		n, _, err := Amount(text)
		return xspl.Number(n), err
	case kind == xspl.KindInstant:
		t, err := xspl.ParseTime(text)
		return t.Value(), err
	case kind == xspl.KindBool:
		switch strings.ToLower(strings.TrimSpace(text)) {
		case "true", "yes", "on":
			return xspl.Bool(true), nil
		case "false", "no", "off":
			return xspl.Bool(false), nil
		}
		return xspl.Value{}, fmt.Errorf("%q is not true or false", text)
	case kind == xspl.KindList || kind == policy.Dynamic && strings.HasPrefix(text, "["):
		items, err := Items(text)
		values := make([]xspl.Value, len(items))
		for i, item := range items {
			values[i] = byLooks(item)
		}
		return xspl.List(values...), err
	}
	return byLooks(text), nil
}

func byLooks(text string) xspl.Value {
	if n, _, err := Amount(text); err == nil {
		return xspl.Number(n)
	}
	if text == "true" || text == "false" {
		return xspl.Bool(text == "true")
	}
	return xspl.String(Unquote(text))
}

var item = regexp.MustCompile(`^\s*("(?:[^"\\]|\\.)*"|[^,"\n]*?)[ \t\r]*(?:[,\n]|$)`)

// Items splits a list at its commas and line ends. Brackets around it are
// optional. An item in double quotes may hold commas, and keeps its quotes.
func Items(text string) ([]string, error) {
	rest := strings.TrimSpace(text)
	if strings.HasPrefix(rest, "[") && strings.HasSuffix(rest, "]") {
		rest = rest[1 : len(rest)-1]
	}
	var items []string
	for rest != "" {
		match := item.FindStringSubmatch(rest)
		if match == nil {
			return nil, fmt.Errorf(`%q is not a list, such as alice,bob or ["a, b", c]`, text)
		}
		if rest = rest[len(match[0]):]; match[1] != "" {
			items = append(items, match[1])
		}
	}
	return items, nil
}

var escape = regexp.MustCompile(`\\(["\\nt]|u[0-9A-Fa-f]{4})`)

// Unquote reads text in double quotes as xSPL does, and returns any other as it is.
func Unquote(text string) string {
	if len(text) < 2 || text[0] != '"' || text[len(text)-1] != '"' {
		return text
	}
	return escape.ReplaceAllStringFunc(text[1:len(text)-1], func(sequence string) string {
		if r, _, _, err := strconv.UnquoteChar(sequence, '"'); err == nil {
			return string(r)
		}
		return sequence
	})
}
