package inquiry

import (
	"cmp"
	"context"
	"iter"
	"maps"
	"slices"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/xspl"
)

const (
	defaultNearest = 10
	// maxTried bounds the recent requests that are tried, and those of open jobs.
	maxTried = 1000
	// slice is how long the monitor is held before no further request is tried.
	slice = 500 * time.Microsecond
)

// Requests are those that were decided, newest first, with whether they were permitted.
type Requests = iter.Seq2[xspl.Event, bool]

// trials gathers one request to try for each user and action.
type trials struct {
	probes   map[string]*probe
	seen     map[[2]string]bool
	requests []xspl.Event
}

func newTrials(hold Hold) (*trials, error) {
	program, _, err := hold.program()
	if err != nil {
		return nil, err
	}
	probes, err := probesOf(program, nil)
	t := &trials{probes: map[string]*probe{}, seen: map[[2]string]bool{}}
	for _, p := range probes {
		t.probes[xspl.FoldAction(p.declaration.Name)] = p
	}
	return t, err
}

// add takes a user's latest request of an action, as [Usage] would try it again.
func (t *trials) add(latest xspl.Event, permitted bool) {
	key := [2]string{monitor.AsShown(latest.User()), xspl.FoldAction(latest.Action())}
	p := t.probes[key[1]]
	if p == nil || key[0] == "" || t.seen[key] || p.declaration.Validate(latest) != nil {
		return
	}
	p.latest, p.refused, t.seen[key] = latest, !permitted, true
	s, _ := p.standing(pdp.UsageQuery{User: latest.User()}) // only an override can fail
	t.requests = append(t.requests, s.Request)
}

// Nearest returns the users who have used the greatest share of a limit, among
// those of recent requests and those with most jobs open. If ctx ends, it is
// among those tried so far.
func Nearest(ctx context.Context, hold Hold, q admin.NearestQuery, recent Requests, holders map[string]monitor.Holder) ([]admin.Standing, error) {
	if q.Limit < 0 {
		return nil, pdp.Errorf(pdp.ErrInvalid, "the limit must not be negative")
	}
	t, err := newTrials(hold)
	if err != nil {
		return nil, err
	}
	for request, permitted := range recent {
		if t.add(request, permitted); len(t.requests) == maxTried {
			break
		}
	}
	busiest := slices.SortedFunc(maps.Values(holders), func(a, b monitor.Holder) int {
		return cmp.Or(cmp.Compare(b.Jobs, a.Jobs), cmp.Compare(a.Latest.Seq, b.Latest.Seq))
	})
	for _, h := range busiest[:min(len(busiest), maxTried)] {
		t.add(h.Latest, true)
	}

	nearest := map[string]admin.Standing{}
	for left := t.requests; len(left) > 0 && ctx.Err() == nil; {
		if _, err := hold(func(m *monitor.Monitor, now xspl.Time) {
			m.Advance(now)
			for began, first := time.Now(), true; len(left) > 0 && (first || time.Since(began) < slice); left, first = left[1:], false {
				user := left[0].User()
				for _, quota := range Quotas(m, left[0]) {
					if share(quota) > share(nearest[user].Quota) {
						nearest[user] = admin.Standing{User: user, Quota: quota}
					}
				}
			}
		}); err != nil {
			return nil, err
		}
		time.Sleep(slice) // or a waiting decision could lose the lock to us again
	}
	standings := slices.SortedFunc(maps.Values(nearest), func(a, b admin.Standing) int {
		return cmp.Or(cmp.Compare(share(b.Quota), share(a.Quota)), cmp.Compare(a.User, b.User))
	})
	return standings[:min(len(standings), cmp.Or(q.Limit, defaultNearest))], nil
}

// share is how much of a limit is used, or 0 if it does not bind.
func share(q pdp.Quota) float64 {
	switch {
	case q.Waived || q.Used.Sign() <= 0:
		return 0
	case q.Limit.Sign() <= 0:
		return 1
	default:
		return q.Used.Float64() / q.Limit.Float64()
	}
}
