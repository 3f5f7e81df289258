package story

import (
	"fmt"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
	"github.com/heimdall-pdp/heimdall/xspl/typed"
)

// defaultStart is a Monday, so that days count from the start of a week.
var defaultStart = xspl.TimeOf(time.Date(2026, time.January, 5, 0, 0, 0, 0, time.UTC))

// longest keeps a story's times within those that an event can have.
const longest = 100 * 365 * 24 * time.Hour

// moment is a time as a story gives it.
type moment struct {
	// date is [xspl.Untimed] where offset counts from the start, or with
	// onward from the line before.
	date   xspl.Time
	offset time.Duration
	onward bool
}

func parseMoment(text string) (moment, error) {
	if strings.Count(text, "-") >= 2 {
		date, err := typed.Time(text)
		return moment{date: date}, err
	}
	amount, onward := strings.CutPrefix(text, "+")
	n, unit, err := typed.Amount(amount)
	if err != nil || n.Sign() < 0 || unit != policy.Duration && n.Sign() != 0 {
		return moment{}, fmt.Errorf("%q is not a time, such as 90s, 1h30m, 30d, +5m or 2026-03-01T12:00:00Z", text)
	}
	nanos, ok := n.Nanos()
	if !ok || time.Duration(nanos) > longest {
		return moment{}, fmt.Errorf("%s is more than 100 years", text)
	}
	return moment{xspl.Untimed, time.Duration(nanos), onward}, nil
}

// clock is a story's time.
type clock struct{ start, now xspl.Time }

func (c clock) resolve(m moment) xspl.Time {
	switch {
	case m.date != xspl.Untimed:
		return m.date
	case m.onward:
		return c.now.Add(m.offset)
	}
	return c.start.Add(m.offset)
}

// show returns t exactly, as an at line could give it.
func (c clock) show(t xspl.Time) string {
	if t < c.start || t > c.start.Add(longest) {
		return t.String()
	}
	const day = 24 * time.Hour
	rest, text := time.Duration(t-c.start), ""
	for i, unit := range [...]time.Duration{day, time.Hour, time.Minute} {
		if rest >= unit {
			text, rest = fmt.Sprintf("%s%d%c", text, rest/unit, "dhm"[i]), rest%unit
		}
	}
	if rest > 0 || text == "" {
		text += strings.Replace(rest.String(), "µ", "u", 1)
	}
	return text
}
