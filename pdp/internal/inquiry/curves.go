package inquiry

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// A curve has a point at each of its even steps, and on both sides of each event
// that may matter if those are few, so that a short job is not stepped over.
const (
	curveSteps  = 120
	curveEvents = 190
)

// quotaID tells a policy's quotas apart. One rule may bound an amount twice.
type quotaID struct {
	policy, rule, place, name string
	nth                       int
}

func identify(quotas []pdp.Quota) []quotaID {
	ids, seen := make([]quotaID, len(quotas)), map[quotaID]int{}
	for i, q := range quotas {
		id := quotaID{q.Policy, q.Rule, q.Place, q.Name, 0}
		ids[i], ids[i].nth = id, seen[id]
		seen[id]++
	}
	return ids
}

// Curves returns what the policies in force make of a user's past: the quotas of
// the user's latest requests, at times from Since to now. If ctx ends, a curve says
// so in place of its past.
func Curves(ctx context.Context, hold Hold, q admin.CurveQuery, own Requests) ([]admin.Curve, error) {
	if q.User == "" {
		return nil, pdp.Errorf(pdp.ErrInvalid, "name the user")
	}
	if q.Since.Before(time.Unix(0, 0)) {
		return nil, pdp.Errorf(pdp.ErrInvalid, "say since when, from 1970 on")
	}
	t, err := newTrials(hold)
	if err != nil {
		return nil, err
	}
	for request, permitted := range own {
		if t.add(request, permitted); len(t.requests) == len(t.probes) {
			break
		}
	}
	for _, action := range slices.Sorted(maps.Keys(t.probes)) {
		t.add(xspl.NewEvent(t.probes[action].declaration.Name, xspl.FieldUser.Text(q.User)), true)
	}

	var r retracing
	present := make([][]pdp.Quota, len(t.requests))
	if r.journal, err = hold.with(func(m *monitor.Monitor, now xspl.Time) error {
		m.Advance(now)
		r.program, r.settings, r.since, r.now = m.Program(), m.Settings(), now, now
		for i, request := range t.requests {
			t.requests[i].Seq, present[i] = m.Scope(request).Current.Seq, Quotas(m, request)
		}
		return nil
	}); err != nil {
		return nil, err
	}
	if q.Since.Before(r.now.UTC()) {
		r.since = xspl.TimeOf(q.Since)
	}
	var curves []admin.Curve
	drawn := map[quotaID]bool{}
	for i, request := range t.requests {
		var past map[quotaID][]admin.Point
		var unknown string
		for n, id := range identify(present[i]) {
			quota := present[i][n]
			if drawn[id] || !quota.Known() {
				continue
			}
			if drawn[id] = true; past == nil {
				past, unknown = r.points(ctx, request)
			}
			curves = append(curves, admin.Curve{Quota: quota, Points: append(past[id], pointOf(quota, r.now)), Unknown: unknown})
		}
	}
	return curves, nil
}

func pointOf(q pdp.Quota, t xspl.Time) admin.Point {
	return admin.Point{Time: t.UTC(), Used: q.Used.Float64(), Limit: q.Limit.Float64()}
}

// retracing is a stretch of the past, under the policies of now.
type retracing struct {
	journal    Journal
	program    *policy.Program
	settings   pdp.Settings
	since, now xspl.Time
}

// points returns those of a request's quotas before now, or none and why.
func (r retracing) points(ctx context.Context, request xspl.Event) (points map[quotaID][]admin.Point, unknown string) {
	points, request.Time = map[quotaID][]admin.Point{}, r.since
	found, err := sift(ctx, r.journal, request, rootsFor(r.program, request))
	if err != nil {
		return points, causeOf(err)
	}
	at := monitor.Retrace(r.program, r.settings, found.history)
	for _, t := range r.times(found.history) {
		if ctx.Err() != nil {
			clear(points)
			return points, causeOf(ctx.Err())
		}
		quotas := Quotas(at(t), request)
		for i, id := range identify(quotas) {
			if quotas[i].Known() {
				points[id] = append(points[id], pointOf(quotas[i], t))
			}
		}
	}
	return points, ""
}

func (r retracing) times(history []monitor.Recorded) []xspl.Time {
	var times []xspl.Time
	for i := range xspl.Time(curveSteps) {
		times = append(times, r.since+(r.now-r.since)/curveSteps*i)
	}
	if first := slices.IndexFunc(history, func(e monitor.Recorded) bool { return e.Event.Time > r.since }); first >= 0 && len(history)-first <= curveEvents {
		for _, e := range history[first:] {
			times = append(times, e.Event.Time-1, e.Event.Time)
		}
	}
	slices.Sort(times)
	return slices.DeleteFunc(slices.Compact(times), func(t xspl.Time) bool { return t >= r.now })
}
