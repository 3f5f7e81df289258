package eval

import (
	"errors"
	"fmt"
	"math"
	"path"
	"sync"
	"time"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// CalendarRange is how many seconds from 1970 the calendar reaches, either way.
const CalendarRange = 1e12

const hour, day = 3600, 86400

// zones holds those that have been loaded, by name.
var zones sync.Map

// Zone returns the IANA zone of a name. The machine's own has none, since a
// policy must mean the same everywhere.
func Zone(name string) (*time.Location, error) {
	if zone, known := zones.Load(name); known {
		return zone.(*time.Location), nil
	}
	zone, err := time.LoadLocation(name)
	if err != nil || name == "" || name == "Local" || name == "localtime" || path.Clean(name) != name {
		return nil, fmt.Errorf("%.100q is not an IANA time zone, such as \"Europe/Lisbon\" or \"UTC\"", name)
	}
	zones.Store(name, zone)
	return zone, nil
}

// Calendar evaluates a calendar function, and tells by how many seconds its
// instant can go on, at least, before the value changes.
func (s *Scope) Calendar(e *policy.Expr) (v xspl.Value, steady decimal.Number, err error) {
	instant, name, err := s.operands(e)
	if err != nil || instant.Absent() || name.Absent() {
		return v, steady, err
	}
	zone := e.Zone
	if zone == nil {
		if zone, err = Zone(name.Text()); err != nil {
			return v, steady, fail(e.Args[1], err)
		}
	}
	second, ok := floor(instant.Number())
	if !ok {
		return v, steady, fail(e.Args[0], errors.New("this point in time is outside the calendar"))
	}
	var next int64
	switch t := time.Unix(second, 0).In(zone); e.Op {
	case policy.HourOf:
		v, next = xspl.Int(int64(t.Hour())), min(second+hour-secondOfDay(t)%hour, endOfOffset(t))
	case policy.Weekday:
		v, next = xspl.Int(int64(sinceMonday(t))+1), min(second+day-secondOfDay(t), endOfOffset(t))
	default:
		var start int64
		start, next = period(e.Op, t)
		v = xspl.Instant(decimal.Int(start))
	}
	steady, _ = decimal.Int(next).Sub(instant.Number())
	return v, steady, nil
}

func floor(n decimal.Number) (int64, bool) {
	near := math.Round(n.Float64())
	if math.Abs(near) > CalendarRange {
		return 0, false
	}
	if decimal.Int(int64(near)).Cmp(n) > 0 {
		near--
	}
	return int64(near), true
}

func secondOfDay(t time.Time) int64 {
	h, m, s := t.Clock()
	return int64(h*hour + m*60 + s)
}

func sinceMonday(t time.Time) int { return (int(t.Weekday()) + 6) % 7 }

// endOfOffset returns a second after t, up to which t's offset holds.
func endOfOffset(t time.Time) int64 {
	switch _, end := t.ZoneBounds(); {
	case end.IsZero():
		return math.MaxInt64
	case end.After(t):
		return end.Unix()
	default:
		// Where a rule stands in for the table, a leap year ends a day early.
		return (t.Unix()/day + 1) * day
	}
}

// period returns the start of t's day, week, month or year, and of the next.
// One that has begun does not end when the clocks go back over its midnight.
func period(op policy.Op, t time.Time) (start, next int64) {
	y, m, d := t.Date()
	years, months, days := 0, 0, 0
	switch op {
	case policy.StartOfDay:
		days = 1
	case policy.StartOfWeek:
		d, days = d-sinceMonday(t), 7
	case policy.StartOfMonth:
		d, months = 1, 1
	default:
		m, d, years = time.January, 1, 1
	}
	next = dawn(time.Date(y, m, d, 0, 0, 0, 0, time.UTC), t.Location())
	for n := 1; next <= t.Unix(); n++ {
		start, next = next, dawn(time.Date(y+n*years, m+time.Month(n*months), d+n*days, 0, 0, 0, 0, time.UTC), t.Location())
	}
	return start, next
}

// dawn returns the first second at which a zone has reached a date. Its midnight
// may come twice or not at all, and time.Date promises neither choice.
func dawn(date time.Time, zone *time.Location) int64 {
	for at := date.Unix() - day; ; {
		t := time.Unix(at, 0).In(zone)
		_, offset := t.Zone()
		first, end := max(at, date.Unix()-int64(offset)), endOfOffset(t)
		if first < end {
			return first
		}
		at = end
	}
}
