package report

import (
	"math"
	"strconv"
	"strings"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/measure"
)

// Figure is a measured value, and how it is written. The zero Figure is a blank.
type Figure struct {
	value float64
	text  string
}

func (f Figure) String() string { return f.text }

// Time returns a time in the unit that suits it.
func Time(s measure.Seconds) Figure {
	switch v := float64(s); {
	case v < 1e-3:
		return Figure{v, number(v*1e6) + " µs"}
	case v < 1:
		return Figure{v, number(v*1e3) + " ms"}
	default:
		return Figure{v, number(v) + " s"}
	}
}

// Times is [Time] for each.
func Times(times []measure.Seconds) []Figure {
	figures := make([]Figure, len(times))
	for i, s := range times {
		figures[i] = Time(s)
	}
	return figures
}

// Rate returns a number a second.
func Rate(v float64) Figure { return Figure{v, number(v) + "/s"} }

// Bytes returns a size.
func Bytes(v float64) Figure { return Figure{v, number(v) + " B"} }

var english = message.NewPrinter(language.English)

// Count writes n with commas.
func Count(n int) string { return english.Sprint(n) }

// Size writes a power of ten as in 1e6, and any other number with commas.
func Size(n int) string {
	if digits := strconv.Itoa(n); strings.TrimRight(digits, "0") == "1" {
		return "1e" + strconv.Itoa(len(digits)-1)
	}
	return Count(n)
}

// number keeps three digits, or all those before the point.
func number(v float64) string {
	if v >= 100 {
		return Count(int(math.Round(v)))
	}
	return strconv.FormatFloat(v, 'g', 3, 64)
}
