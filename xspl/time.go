package xspl

import (
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/xspl/decimal"
)

// Time is a point in time, in nanoseconds since the Unix epoch.
type Time int64

const (
	// Untimed is the time of an event that has been given none.
	Untimed Time = math.MinInt64
	// Never is later than any event.
	Never Time = math.MaxInt64

	// Events fall from 1900 to 2199, which leaves room for arithmetic.
	earliest, latest Time = -2208988800e9, 7258118400e9
)

// TimeOf returns t, which must lie between the years 1678 and 2262.
func TimeOf(t time.Time) Time { return Time(t.UnixNano()) }

// ParseTime reads RFC 3339 or Unix seconds, from the year 1900 to 2199.
func ParseTime(text string) (Time, error) {
	parse := decimal.Parse
	if strings.Contains(text, ":") {
		parse = parseDate
	}
	seconds, err := parse(text)
	if err != nil {
		return 0, fmt.Errorf("%q is neither RFC 3339 with a zone (2026-01-31T12:00:00Z) nor Unix seconds", text)
	}
	t := Instant(seconds).Time()
	if t < earliest || t >= latest {
		return 0, fmt.Errorf("%s is not in the years 1900 to 2199; a number must be Unix seconds", text)
	}
	return t, nil
}

// parseDate also takes a space for the T, and a zone without its colon.
func parseDate(text string) (decimal.Number, error) {
	t, err := time.Parse(time.RFC3339, text)
	for _, layout := range [...]string{time.RFC3339, "2006-01-02T15:04:05Z0700"} {
		if err != nil {
			t, err = time.Parse(layout, strings.Replace(strings.ToUpper(text), " ", "T", 1))
		}
	}
	seconds, _ := decimal.Int(t.Unix()).Add(decimal.Nanos(int64(t.Nanosecond())))
	return seconds, err
}

// Add returns t + d, or [Never] if that is out of range.
func (t Time) Add(d time.Duration) Time {
	if d > 0 && t > Never-Time(d) {
		return Never
	}
	return t + Time(d)
}

// UTC returns t as the standard library holds it.
func (t Time) UTC() time.Time { return time.Unix(0, int64(t)).UTC() }

// String returns t in RFC 3339, in UTC.
func (t Time) String() string { return t.UTC().Format(time.RFC3339Nano) }

// Value returns t as an instant.
func (t Time) Value() Value { return Instant(decimal.Nanos(int64(t))) }

// Time returns an instant to the nanosecond.
func (v Value) Time() Time {
	n, _ := v.Number().Nanos()
	return Time(n)
}
