package eval

import (
	"math"
	"strconv"
	"time"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// maxShown keeps a long list or string from swamping a message.
const maxShown = 200

// human returns v as people say it, such as 10h12m or 1.5 GB.
func human(v xspl.Value, unit policy.Unit) string {
	switch n := v.Number().Float64(); {
	case v.Kind() != xspl.KindNumber:
		text := v.String()
		if len(text) > maxShown {
			if runes := []rune(text); len(runes) > maxShown {
				return string(runes[:maxShown]) + "…"
			}
		}
		return text
	case unit == policy.Duration && math.Abs(n) < 1e15:
		return duration(n)
	case unit == policy.Size:
		return size(n)
	default:
		return v.String()
	}
}

// spoken returns v as a message has it: text without quotes, times to the second.
func spoken(v xspl.Value, unit policy.Unit) string {
	switch v.Kind() {
	case xspl.KindAbsent:
		return "unknown"
	case xspl.KindString:
		return v.Text()
	case xspl.KindInstant:
		return v.Time().UTC().Format(time.RFC3339)
	default:
		return human(v, unit)
	}
}

// duration stops at hours, in which quotas are stated, unless it is whole days.
func duration(seconds float64) string {
	switch {
	case seconds < 0:
		return "-" + duration(-seconds)
	case seconds < 60:
		return rounded(seconds, 1000) + "s"
	}
	whole := int64(seconds)
	if whole%86400 == 0 {
		return strconv.FormatInt(whole/86400, 10) + "d"
	}
	text := make([]byte, 0, 24)
	for i, n := range [...]int64{whole / 3600, whole / 60 % 60, whole % 60} {
		if n > 0 {
			text = append(strconv.AppendInt(text, n, 10), "hms"[i])
		}
	}
	return string(text)
}

// size uses powers of 1024 only where they give a whole number and 1000 does not.
func size(bytes float64) string {
	base, names := 1000.0, [...]string{"B", "KB", "MB", "GB", "TB"}
	if math.Mod(bytes, 1024) == 0 && math.Mod(bytes, 1000) != 0 {
		base, names = 1024, [...]string{"B", "KiB", "MiB", "GiB", "TiB"}
	}
	i := 0
	for ; math.Abs(bytes) >= base && i < len(names)-1; i++ {
		bytes /= base
	}
	return rounded(bytes, 100) + " " + names[i]
}

func rounded(n, steps float64) string {
	return strconv.FormatFloat(math.Round(n*steps)/steps, 'f', -1, 64)
}
