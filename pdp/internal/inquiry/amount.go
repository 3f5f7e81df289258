package inquiry

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl/decimal"
)

var (
	amountPart = regexp.MustCompile(`^\s*([0-9]*\.?[0-9]+)\s*([A-Za-z]+)\s*`)
	// Letters keep their case, so that 2M is not taken for two minutes.
	letters = map[string]int64{"s": 1, "m": 60, "h": 3600, "d": 86400, "w": 604800, "B": 1}
	words   = map[string]int64{
		"second": 1, "minute": 60, "hour": 3600, "day": 86400, "week": 604800,
		"kb": 1e3, "mb": 1e6, "gb": 1e9, "tb": 1e12, "kib": 1 << 10, "mib": 1 << 20, "gib": 1 << 30, "tib": 1 << 40,
	}
)

// parseAmount reads a number as answers show it or as policies write it.
func parseAmount(text string) (decimal.Number, error) {
	if n, err := decimal.Parse(text); err == nil {
		return n, nil
	}
	var total decimal.Sum
	for rest := text; rest != ""; {
		part, scale := amountPart.FindStringSubmatch(rest), int64(0)
		if part != nil {
			scale = max(letters[part[2]], words[strings.TrimSuffix(strings.ToLower(part[2]), "s")])
		}
		if scale == 0 {
			return decimal.Number{}, fmt.Errorf("%q is not a number, such as 4, 1h30m or 2GB", text)
		}
		n, err := decimal.Parse(part[1])
		if err == nil {
			n, err = n.Mul(decimal.Int(scale))
		}
		if err != nil {
			return n, err
		}
		total, rest = total.Add(n.Sum()), rest[len(part[0]):]
	}
	return total.Number()
}
