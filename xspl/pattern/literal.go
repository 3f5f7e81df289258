package pattern

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/check"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
	"github.com/heimdall-pdp/heimdall/xspl/typed"
)

func example(p check.Parameter) string {
	if len(p.Choices) > 0 {
		return p.Choices[0]
	}
	return map[string]string{
		"duration": "10h", "size": "5GB", "number": "4", "count": "4", "share": "10%", "hour": "22", "bool": "true", "list": "a,b", "string": "TEXT",
	}[p.Type]
}

// literal returns what was typed for a parameter as a constant of xSPL.
func literal(p check.Parameter, text string) (string, error) {
	switch {
	case !utf8.ValidString(text):
		return "", errors.New("the value is not UTF-8")
	case len(p.Choices) > 0:
		if i := index(p.Choices, typed.Unquote(strings.TrimSpace(text))); i >= 0 {
			return quote(p.Choices[i]), nil
		}
		return "", fmt.Errorf("%q is not one of %s%s", text, strings.Join(p.Choices, ", "), typed.Suggestion(text, p.Choices))
	case p.Type == "string":
		return quote(text), nil
	case p.Type == "bool":
		v, err := typed.Value(text, xspl.KindBool)
		return v.String(), err
	case p.Type == "list":
		return list(p, text)
	}
	return amount(p, strings.TrimSpace(text))
}

// quote uses only the escapes that xSPL has.
func quote(text string) string {
	var quoted strings.Builder
	for _, r := range text {
		switch {
		case r == '"' || r == '\\':
			quoted.WriteString(`\` + string(r))
		case !unicode.IsGraphic(r) && r <= 0xFFFF:
			fmt.Fprintf(&quoted, `\u%04x`, r)
		default:
			quoted.WriteRune(r)
		}
	}
	return `"` + quoted.String() + `"`
}

var numbers = regexp.MustCompile(`^\[\s*-?[0-9.]`)

// list holds strings unless its default has numbers, since 1001 may be a user's name.
func list(p check.Parameter, text string) (string, error) {
	items, err := typed.Items(text)
	for i, item := range items {
		if items[i] = quote(typed.Unquote(item)); numbers.MatchString(p.Default) {
			n, unit, err := typed.Amount(item)
			if err != nil {
				return "", err
			}
			items[i] = withUnit(n, unit, item)
		}
	}
	return "[" + strings.Join(items, ", ") + "]", err
}

func amount(p check.Parameter, text string) (string, error) {
	digits, percent := strings.CutSuffix(text, "%")
	n, unit, err := typed.Amount(digits)
	want := map[string]policy.Unit{"duration": policy.Duration, "size": policy.Size}[p.Type]
	if _, ofDefault, _ := typed.Amount(p.Default); want == policy.Plain {
		want = ofDefault
	}
	switch {
	case err != nil || unit != want && (unit != policy.Plain || n.Sign() != 0) || percent && want != policy.Plain:
		return "", fmt.Errorf("%q is not %s", text, [...]string{
			policy.Plain:    "a number, such as 4, 0.5 or 10%",
			policy.Duration: "a duration, such as 90m, 10h or 30d",
			policy.Size:     "a size, such as 500MB or 5GiB",
		}[want])
	case percent:
		n, err = n.Div(decimal.Int(100))
	}
	return withUnit(n, unit, text), err
}

// scales are from great to small. One with a sign is used only where that was
// typed: 240 hours of core time are not 10 days to the one who grants them.
var scales = map[policy.Unit][]struct {
	name string
	size int64
	sign *regexp.Regexp
}{
	policy.Duration: {{"WEEK", 604800, weeks}, {"DAY", 86400, days}, {"HOUR", 3600, nil}, {"MINUTE", 60, nil}, {"SECOND", 1, nil}},
	policy.Size: {
		{"TiB", 1 << 40, binary}, {"GiB", 1 << 30, binary}, {"MiB", 1 << 20, binary}, {"KiB", 1 << 10, binary},
		{"TB", 1e12, nil}, {"GB", 1e9, nil}, {"MB", 1e6, nil}, {"KB", 1e3, nil},
	},
}

var (
	weeks  = regexp.MustCompile(`(?i)\d\s*w`)
	days   = regexp.MustCompile(`(?i)\d\s*[dw]`)
	binary = regexp.MustCompile(`(?i)ib`)
)

// withUnit writes n in the greatest unit that makes it whole, or else in the least.
func withUnit(n decimal.Number, unit policy.Unit, typedAs string) string {
	text := n.String()
	for _, scale := range scales[unit] {
		if n.Sign() == 0 || scale.sign != nil && !scale.sign.MatchString(typedAs) {
			continue
		}
		count, _ := n.Div(decimal.Int(scale.size)) // it only shrinks
		if back, err := count.Mul(decimal.Int(scale.size)); err != nil || back != n {
			continue
		}
		if text = count.String() + " " + scale.name; !strings.Contains(text, ".") {
			break
		}
	}
	return text
}
