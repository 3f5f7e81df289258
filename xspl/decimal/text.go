package decimal

import (
	"fmt"
	"math/big"
	"math/bits"
	"regexp"
	"strconv"
	"strings"
)

// maxLength bounds the work of parsing; no number in range needs more.
const maxLength = 400

var syntax = regexp.MustCompile(`^([+-]?)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d+))?$`)

// Parse reads a number such as 12, -0.5 or 1e6, and rounds it to 18 places.
func Parse(text string) (Number, error) {
	unsigned, negative := strings.CutPrefix(text, "-")
	if n, ok := parseShort(unsigned); ok && negative {
		return n.Neg(), nil
	} else if ok {
		return n, nil
	}
	if len(text) > maxLength {
		return Number{}, fmt.Errorf("number has more than %d digits", maxLength)
	}
	// The copy keeps the callers' text off the heap on the short path.
	text = strings.Clone(text)
	parts := syntax.FindStringSubmatch(text)
	if parts == nil || parts[2]+parts[3] == "" {
		return Number{}, fmt.Errorf("%q is not a number", text)
	}
	digits, _ := new(big.Int).SetString(parts[2]+parts[3], 10)
	exponent, _ := strconv.ParseInt(parts[4], 10, 32) // 0 if missing, saturated if huge
	shift := min(max(exponent+places-int64(len(parts[3])), -2*maxLength), 2*maxLength)
	power := new(big.Int).Exp(big.NewInt(10), big.NewInt(max(shift, -shift)), nil)
	if shift < 0 {
		return bigQuotient(parts[1] == "-", digits, power)
	}
	return bigQuotient(parts[1] == "-", digits.Mul(digits, power), big.NewInt(1))
}

// parseShort reads the usual case: at most 18 digits, with or without a point.
func parseShort(text string) (Number, bool) {
	if text == "" || text == "." || len(text) > places {
		return Number{}, false
	}
	digits, by, point := int64(0), uint64(unit), false
	for i := range len(text) {
		switch c := text[i]; {
		case c == '.' && !point:
			point = true
		case c < '0' || c > '9':
			return Number{}, false
		default:
			digits = digits*10 + int64(c-'0')
			if point {
				by /= 10
			}
		}
	}
	return scale(digits, by), true
}

// String returns a in plain notation, without trailing zeros.
func (a Number) String() string {
	if n, ok := a.Int64(); ok {
		return strconv.FormatInt(n, 10)
	}
	hi, lo := a.magnitude()
	// The whole part may pass 64 bits, so its last digit goes with the fraction.
	tens, rest := bits.Div64(hi, lo, 10*unit)
	text := strings.TrimPrefix(strconv.FormatUint(tens, 10), "0") + fmt.Sprintf("%d.%018d", rest/unit, rest%unit)
	text = strings.TrimSuffix(strings.TrimRight(text, "0"), ".")
	if a.hi < 0 {
		return "-" + text
	}
	return text
}
