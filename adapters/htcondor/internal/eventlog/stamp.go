package eventlog

import (
	"fmt"
	"regexp"
	"time"

	"github.com/heimdall-pdp/heimdall/xspl"
)

// Stamp is a time as a log writes it: maybe without a year, and maybe without a zone.
type Stamp struct {
	Year  int // 0 if not written
	Month time.Month
	Day   int
	Clock time.Duration  // since midnight, by the clock on the wall
	Zone  *time.Location // nil for the writer's own
}

const day = 24 * time.Hour

var stampText = regexp.MustCompile(`^(?:(\d{4})-(\d\d)-|(\d\d?)/)(\d\d?)[T ]+(\d\d):(\d\d):(\d\d)(\.\d+)?(Z|[-+]\d\d:?\d\d)?$`)

func parseStamp(text string) (Stamp, error) {
	if m := stampText.FindStringSubmatch(text); m != nil {
		s := Stamp{Year: int(integer(m[1])), Month: time.Month(integer(m[2] + m[3])), Day: int(integer(m[4]))}
		s.Clock, _ = time.ParseDuration(m[5] + "h" + m[6] + "m" + m[7] + m[8] + "s")
		if zone := m[9]; zone == "Z" {
			s.Zone = time.UTC
		} else if zone != "" {
			s.Zone = time.FixedZone("", int(integer(zone[:3])*3600+integer(zone[:1]+zone[len(zone)-2:])*60))
		}
		dated := m[1] == "" && s.existsIn(leapYear) || s.Year >= firstYear && s.Year <= lastYear && s.existsIn(s.Year)
		if dated && m[5] < "24" && m[6] < "60" && m[7] <= "60" {
			return s, nil
		}
	}
	return Stamp{}, fmt.Errorf("%.40q is not a time such as 2026-01-31 09:30:00 or 01/31 09:30:00, from %d to %d", text, firstYear, lastYear)
}

const firstYear, lastYear, leapYear = 1970, 2198, 2000

func (s Stamp) date(year int) time.Time { return time.Date(year, s.Month, s.Day, 0, 0, 0, 0, time.UTC) }

func (s Stamp) existsIn(year int) bool { return s.date(year).Month() == s.Month }

// YearBefore returns the stamp's year: its own, or else the last in which it was not
// after now. Two days' room allows for zones and for clocks that disagree.
func (s Stamp) YearBefore(now time.Time) int {
	if s.Year != 0 {
		return s.Year
	}
	year := now.Year() + 1
	for s.date(year).After(now.Add(2*day)) || !s.existsIn(year) {
		year--
	}
	return year
}

// In returns the instant of a stamp in a year. In the hour that returns when the
// clocks go back, it is the first that is not well before the log's last.
func (s Stamp) In(year int, zone *time.Location, last xspl.Time) xspl.Time {
	if s.Zone != nil {
		zone = s.Zone
	}
	wall := s.date(year).Add(s.Clock)
	var t time.Time
	for i, near := range [...]time.Duration{-day, day} {
		_, offset := wall.Add(near).In(zone).Zone()
		reading := wall.Add(-time.Duration(offset) * time.Second)
		if _, actual := reading.In(zone).Zone(); actual == offset || i == 0 {
			// Several daemons write to a log, so it is only nearly in order.
			if t = reading; actual == offset && xspl.TimeOf(t.Add(time.Minute)) >= last {
				break
			}
		}
	}
	return xspl.TimeOf(t)
}

// FillYears gives a year to each stamp of one log that lacks it. The year turns where
// the date goes back by more than a month. It is counted from the stamps that have one,
// or else from first, the year of the first stamp, or else so that the log ends before now.
func FillYears(stamps []*Stamp, first int, now time.Time) error {
	if len(stamps) == 0 {
		return nil
	}
	turns, base := make([]int, len(stamps)), 0
	for i, s := range stamps {
		if i > 0 {
			turns[i] = turns[i-1]
			if step := s.date(leapYear).Sub(stamps[i-1].date(leapYear)); step < -31*day {
				turns[i]++
			} else if step > 335*day {
				turns[i]-- // a straggler from December
			}
		}
		if base == 0 && s.Year != 0 {
			base = s.Year - turns[i]
		}
	}
	if base == 0 {
		base = first
	}
	if base == 0 {
		base = stamps[len(stamps)-1].YearBefore(now) - turns[len(stamps)-1]
		for i, s := range stamps {
			for !s.existsIn(base + turns[i]) {
				base--
			}
		}
	}
	for i, s := range stamps {
		if s.Year != 0 {
			base = s.Year - turns[i]
		} else if year := base + turns[i]; year < firstYear || year > lastYear || !s.existsIn(year) {
			return &YearError{i, fmt.Sprintf("%02d/%02d", s.Month, s.Day), year}
		} else {
			s.Year = year
		}
	}
	return nil
}

// YearError tells of the stamp that cannot have the year that falls to it.
type YearError struct {
	Index int
	date  string
	year  int
}

func (e *YearError) Error() string {
	return fmt.Sprintf("the date %s cannot be in %d; --year gives the year of the log's first event", e.date, e.year)
}
