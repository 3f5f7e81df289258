package chart

import (
	"fmt"
	"slices"
	"time"
)

// period is a round stretch of the calendar: some months, or else a duration.
type period struct {
	name   string
	length time.Duration
	months int
}

const day = 24 * time.Hour

var periods = func() (all []period) {
	add := func(name string, unit period, counts ...int) {
		for _, n := range counts {
			p := period{name, unit.length * time.Duration(n), unit.months * n}
			if n > 1 {
				p.name = fmt.Sprintf("%d %ss", n, name)
			}
			all = append(all, p)
		}
	}
	add("second", period{length: time.Second}, 1, 2, 5, 10, 15, 30)
	add("minute", period{length: time.Minute}, 1, 2, 5, 10, 15, 30)
	add("hour", period{length: time.Hour}, 1, 2, 3, 6, 12)
	add("day", period{length: day}, 1, 2)
	add("week", period{length: 7 * day}, 1, 2)
	add("month", period{months: 1}, 1, 2, 3, 6)
	add("year", period{months: 12}, 1, 2, 5, 10, 20, 50, 100, 1000)
	return all
}()

// floor returns the start of the period that holds t. Weeks start on Monday, as
// the zero time does.
func (p period) floor(t time.Time) time.Time {
	if t = t.UTC(); p.months == 0 {
		return t.Truncate(p.length)
	}
	months := t.Year()*12 + int(t.Month()) - 1
	return time.Date(0, time.Month(months-months%p.months+1), 1, 0, 0, 0, 0, time.UTC)
}

func (p period) after(t time.Time) time.Time { return t.AddDate(0, p.months, 0).Add(p.length) }

// Buckets are consecutive periods of one round length.
type Buckets struct {
	period period
	edges  []time.Time
}

// Divide returns the shortest buckets of which at most n, and no fewer than
// one, hold the times from from to to.
func Divide(from, to time.Time, n int) Buckets {
	var b Buckets
	for _, p := range periods {
		b = Buckets{p, []time.Time{p.floor(from), p.after(p.floor(from))}}
		for b.Len() < n && !b.end().After(to) {
			b.edges = append(b.edges, p.after(b.end()))
		}
		if b.end().After(to) {
			break
		}
	}
	return b
}

func (b Buckets) end() time.Time { return b.edges[len(b.edges)-1] }

// Len returns the number of buckets.
func (b Buckets) Len() int { return max(len(b.edges)-1, 0) }

// Index returns the bucket that holds t, or else the nearest.
func (b Buckets) Index(t time.Time) int {
	i, found := slices.BinarySearchFunc(b.edges, t, time.Time.Compare)
	if !found {
		i--
	}
	return max(min(i, b.Len()-1), 0)
}

// Period names a bucket's length, such as "week" or "6 hours".
func (b Buckets) Period() string { return b.period.name }

func (b Buckets) name(i int) string {
	layout := time.DateTime
	switch p := b.period; {
	case p.months > 0:
		layout = "Jan 2006"
	case p.length >= day:
		layout = time.DateOnly
	case p.length >= time.Minute:
		layout = time.DateOnly + " 15:04"
	}
	return b.period.name + " from " + b.edges[i].Format(layout)
}

// markDates labels at most eight round times. Of more than four, every other one is minor.
func (f *frame) markDates() {
	b := Divide(f.from, f.to, 8)
	for _, t := range b.edges {
		// A label at the very end would stick out.
		if x := f.x(t); x >= 0 && x <= 0.97*side {
			f.Dates = append(f.Dates, tick{At: percent(x), Label: t.Format(b.period.layout(t))})
		}
	}
	for i := 1; len(f.Dates) > 4 && i < len(f.Dates); i += 2 {
		f.Dates[i].Minor = true
	}
}

func (p period) layout(t time.Time) string {
	switch {
	case p.months >= 12:
		return "2006"
	case p.months > 0:
		return "Jan 2006"
	case t.Equal(t.Truncate(day)):
		return "2 Jan"
	case p.length >= time.Minute:
		return "15:04"
	default:
		return time.TimeOnly
	}
}
