package sacct

import (
	"cmp"
	"math"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
)

const (
	// absent is a duration that a row does not give.
	absent time.Duration = -1
	day                  = 24 * time.Hour
	// longest keeps sums of times and durations in range.
	longest = 50 * 365 * day
)

func seconds[T ~int64](nanos T) decimal.Number { return decimal.Nanos(int64(nanos)) }

// duration reads [D-]HH:MM:SS, MM:SS or D-HH[:MM] from one column, or else a
// number of units from its raw twin. Either column may hold such a number.
func (c *cells) duration(col, raw column, unit time.Duration) time.Duration {
	col = c.first(col, raw)
	if blank(c.row[col]) {
		return absent
	}
	days, clock, dated := strings.Cut(c.row[col], "-")
	if !dated {
		days, clock = "0", days
	}
	parts := append([]string{days}, strings.Split(clock, ":")...)
	units := []time.Duration{day, time.Hour, time.Minute, time.Second}
	if !dated && len(parts) == 2 {
		units = []time.Duration{day, unit}
	} else if !dated && len(parts) == 3 {
		units = []time.Duration{day, time.Minute, time.Second}
	}
	var total time.Duration
	for i, part := range parts {
		n, err := decimal.Parse(part)
		if err != nil || n.Sign() < 0 || i == len(units) {
			c.fail(col, "is not a duration such as 1-02:30:00")
			return absent
		}
		whole, fraction := math.Modf(n.Float64())
		if whole >= float64((longest-total)/units[i]) {
			c.fail(col, "is longer than 50 years")
			return absent
		}
		total += time.Duration(whole)*units[i] + time.Duration(math.Round(fraction*float64(units[i]))).Round(time.Microsecond)
	}
	return total
}

// readings are the earliest and the latest instant that a time may mean. They
// differ in the hour that returns when the clocks go back.
type readings [2]xspl.Time

var (
	wallLayouts  = []string{"2006-01-02T15:04:05", "2006-01-02T15:04"}
	zonedLayouts = []string{time.RFC3339, "2006-01-02T15:04:05Z0700"}
)

func (c *cells) time(col column) readings {
	text := strings.Replace(c.row[col], " ", "T", 1)
	if blank(text) {
		return readings{unknown, unknown}
	}
	if wall, ok := parseTime(wallLayouts, text); ok {
		r := inZone(wall, c.zone)
		if r[0] == unknown {
			c.fail(col, "never was in "+c.zone.String()+", whose clocks skipped it; name the zone in which sacct ran with --tz")
		}
		return r
	}
	if t, ok := parseTime(zonedLayouts, text); ok {
		return readings{xspl.TimeOf(t), xspl.TimeOf(t)}
	}
	t, err := xspl.ParseTime(text)
	if err != nil {
		c.fail(col, "is not a time such as 2026-01-31T09:30:00 or Unix seconds, from 1900 to 2199; run sacct without SLURM_TIME_FORMAT")
	} else if strings.Contains(text, ".") && t.UTC().Year() == 1970 {
		c.fail(col, "looks like a spreadsheet's count of days; use the dump as sacct wrote it")
	}
	return readings{t, t}
}

func parseTime(layouts []string, text string) (time.Time, bool) {
	for _, layout := range layouts {
		if t, err := time.Parse(layout, text); err == nil {
			return t, t.Year() >= 1900 && t.Year() < 2200
		}
	}
	return time.Time{}, false
}

// inZone returns when the zone's clocks showed what wall shows in UTC. They
// may have done so at the offset of the day before or at that of the day after.
func inZone(wall time.Time, zone *time.Location) readings {
	r := readings{unknown, unknown}
	for _, near := range [...]time.Duration{-day, day} {
		_, offset := wall.Add(near).In(zone).Zone()
		t := wall.Add(-time.Duration(offset) * time.Second)
		if _, actual := t.In(zone).Zone(); actual == offset {
			r = readings{firstKnown(r[0], xspl.TimeOf(t)), xspl.TimeOf(t)}
		}
	}
	return r
}

// resolve picks the readings that are in order and agree best with Elapsed,
// and of those the earliest.
func resolve(submits, starts, ends readings, elapsed time.Duration) (submit, start, end xspl.Time) {
	submit = submits[0]
	backwards := func(from, to xspl.Time) int {
		if to != unknown && to < from {
			return 1
		}
		return 0
	}
	leastDisorder, leastError := math.MaxInt, time.Duration(0)
	for _, s := range starts {
		for _, e := range ends {
			disorder, off := backwards(submit, s)+backwards(firstKnown(s, submit), e), time.Duration(0)
			if s != unknown && e != unknown && elapsed != absent {
				off = (time.Duration(e-s) - elapsed).Abs()
			}
			if cmp.Or(cmp.Compare(disorder, leastDisorder), cmp.Compare(off, leastError)) < 0 {
				start, end, leastDisorder, leastError = s, e, disorder, off
			}
		}
	}
	return submit, start, end
}
