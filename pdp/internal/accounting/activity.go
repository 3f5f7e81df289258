package accounting

import (
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
)

const (
	maxIntervals = 10_000
	maxMinutes   = 366 * 24 * 60
)

// Activity returns the counts of each interval up to now.
func Activity(v *store.View, q admin.ActivityQuery, now time.Time) ([]admin.Interval, error) {
	if q.Minutes < 1 || q.Minutes > maxMinutes {
		return nil, pdp.Errorf(pdp.ErrInvalid, "an interval must be from 1 to %d minutes, not %d", maxMinutes, q.Minutes)
	}
	if q.Since.After(now) {
		return nil, nil
	}
	seconds := int64(q.Minutes) * 60
	start := q.Since.Unix() - (q.Since.Unix()%seconds+seconds)%seconds
	count := (now.Unix()-start)/seconds + 1
	if count > maxIntervals {
		return nil, pdp.Errorf(pdp.ErrInvalid, "that is %d intervals, and at most %d are given; make them longer, or start later", count, maxIntervals)
	}
	intervals := make([]admin.Interval, count)
	for i := range intervals {
		intervals[i].Start = time.Unix(start+int64(i)*seconds, 0).UTC()
	}
	v.Minutes(start/60, func(m store.Minute) {
		if n := (m.Number*60 - start) / seconds; n < count {
			i := &intervals[n]
			i.Permitted, i.Refused, i.Infractions = i.Permitted+int(m.Permitted), i.Refused+int(m.Refused), i.Infractions+int(m.Infractions)
		}
	})
	return intervals, nil
}
