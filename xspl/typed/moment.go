package typed

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// No event is outside these, and the PDP's 64 bits of nanoseconds reach little further.
var earliest, latest = time.Date(1900, 1, 1, 0, 0, 0, 0, time.UTC), time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)

// spacedZone is a zone whose + was not escaped in a query.
var spacedZone = regexp.MustCompile(`(:\d\d(?:\.\d+)?) (\d\d:?\d\d)$`)

// Moment reads RFC 3339, a date or a time without a zone as UTC, or a duration
// back from now. Its error continues a sentence that begins with the value's name.
func Moment(text string, now time.Time) (time.Time, error) {
	clock := strings.Replace(spacedZone.ReplaceAllString(strings.ToUpper(text), "$1+$2"), " ", "T", 1)
	var t time.Time
	err := errors.ErrUnsupported
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		if err != nil {
			t, err = time.Parse(layout, clock)
		}
	}
	if err != nil {
		amount, unit, err := Amount(text)
		nanos, fits := amount.Abs().Nanos()
		if err != nil || unit != policy.Duration || !fits {
			return t, fmt.Errorf("must be RFC 3339 (2026-01-31T12:00:00Z), a date, or a duration back from now (168h, 7d), not %q", text)
		}
		t = now.Add(-time.Duration(nanos))
	}
	switch {
	case t.Before(earliest):
		return earliest, nil
	case t.After(latest):
		return latest, nil
	default:
		return t.UTC(), nil
	}
}
