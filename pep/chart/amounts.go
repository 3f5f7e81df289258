package chart

import (
	"math"

	"golang.org/x/text/language"
	"golang.org/x/text/message"
	"golang.org/x/text/number"

	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// multiple is what an axis is labelled in once it reaches from.
type multiple struct {
	from, size float64
	suffix     string
}

// multiples are those of each unit, rising.
var multiples = map[policy.Unit][]multiple{
	policy.Plain:    {{0, 1, ""}, {1e4, 1e3, "k"}, {3e6, 1e6, "M"}, {3e9, 1e9, "G"}, {3e12, 1e12, "T"}},
	policy.Duration: {{0, 1, "s"}, {180, 60, "m"}, {7200, 3600, "h"}, {3600e4, 3600e3, "k h"}, {3600 * 3e6, 3600e6, "M h"}},
	policy.Size:     {{0, 1, " B"}, {1e3, 1e3, " KB"}, {1e6, 1e6, " MB"}, {1e9, 1e9, " GB"}, {1e12, 1e12, " TB"}, {1e15, 1e15, " PB"}},
}

// markLevels spans the vertical axis from 0, or low if that is less, to high,
// in about five round steps. Whole amounts get whole steps.
func (f *frame) markLevels(low, high float64, unit policy.Unit, whole bool) {
	if low, high = min(low, 0), max(high, 0); low == high {
		high = 1
	}
	in := multiples[unit][0]
	for _, m := range multiples[unit] {
		if max(high, -low) >= m.from {
			in = m
		}
	}
	step := roundUp((high-low)/in.size/5) * in.size
	if whole {
		step = max(step, 1)
	}
	first, last := math.Floor(low/step+1e-9), math.Ceil(high/step-1e-9)
	f.bottom, f.top = first*step, last*step
	for i := first; i <= last; i++ {
		label := "0"
		if i != 0 {
			label = decimal(i*step/in.size) + in.suffix
		}
		f.Levels = append(f.Levels, tick{At: percent(f.y(i * step)), Label: label})
	}
}

// roundUp returns the least 1, 2 or 5 times a power of ten that is at least v.
func roundUp(v float64) float64 {
	power := math.Pow10(int(math.Floor(math.Log10(v))))
	for _, factor := range []float64{1, 2, 5} {
		if factor*power >= v*(1-1e-9) {
			return factor * power
		}
	}
	return 10 * power
}

func decimal(v float64) string {
	return message.NewPrinter(language.English).Sprint(number.Decimal(v, number.MaxFractionDigits(9)))
}
