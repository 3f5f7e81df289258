package typed

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl/decimal"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

type measure struct {
	unit  policy.Unit
	scale decimal.Number
}

func seconds(n int64) measure { return measure{policy.Duration, decimal.Int(n)} }
func bytes(n int64) measure   { return measure{policy.Size, decimal.Int(n)} }

var (
	term = regexp.MustCompile(`^([0-9]*\.?[0-9]+)\s*([A-Za-z]+)\s*`)
	// Symbols keep their case, so that 2M is not taken for two minutes.
	symbols = map[string]measure{
		"ns": {policy.Duration, decimal.Nanos(1)}, "us": {policy.Duration, decimal.Nanos(1e3)}, "ms": {policy.Duration, decimal.Nanos(1e6)},
		"s": seconds(1), "m": seconds(60), "h": seconds(3600), "d": seconds(86400), "w": seconds(604800), "B": bytes(1),
	}
	words = map[string]measure{
		"sec": seconds(1), "second": seconds(1), "min": seconds(60), "minute": seconds(60), "hr": seconds(3600), "hour": seconds(3600),
		"day": seconds(86400), "week": seconds(604800),
		"byte": bytes(1), "kb": bytes(1e3), "mb": bytes(1e6), "gb": bytes(1e9), "tb": bytes(1e12), "pb": bytes(1e15),
		"kib": bytes(1 << 10), "mib": bytes(1 << 20), "gib": bytes(1 << 30), "tib": bytes(1 << 40), "pib": bytes(1 << 50),
	}
)

// Amount reads a number as answers show it or policies write it: 4, 1h30m,
// 10 hours, 2GB. A duration comes in seconds, and a size in bytes.
func Amount(text string) (decimal.Number, policy.Unit, error) {
	if n, err := decimal.Parse(strings.TrimSpace(text)); err == nil {
		return n, policy.Plain, nil
	}
	rest, negative := strings.CutPrefix(strings.TrimSpace(text), "-")
	var total decimal.Number
	unit := policy.Plain
	for rest != "" || unit == policy.Plain {
		var m measure
		match := term.FindStringSubmatch(rest)
		if match != nil {
			if m = symbols[match[2]]; m.unit == policy.Plain {
				m = words[strings.TrimSuffix(strings.ToLower(match[2]), "s")]
			}
		}
		if m.unit == policy.Plain || unit != policy.Plain && unit != m.unit {
			return decimal.Number{}, policy.Plain, fmt.Errorf("%q is not a number, such as 4, 1h30m or 2GB", text)
		}
		n, err := decimal.Parse(match[1])
		if err == nil {
			n, err = n.Mul(m.scale)
		}
		if err == nil {
			total, err = total.Add(n)
		}
		if err != nil {
			return decimal.Number{}, policy.Plain, fmt.Errorf("%q: %w", text, err)
		}
		unit, rest = m.unit, rest[len(match[0]):]
	}
	if negative {
		total = total.Neg()
	}
	return total, unit, nil
}
