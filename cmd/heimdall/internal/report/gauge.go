package report

import (
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/simulation"
	"github.com/heimdall-pdp/heimdall/xspl"
)

type ruleID struct{ policy, rule string }

// quotaID tells the quotas apart. Nth counts those of one rule that have one name.
type quotaID struct {
	ruleID
	name string
	nth  int
}

// gauge reads users' quotas by asking where a request like their latest would stand.
type gauge struct {
	// latest has each user's latest request of each action.
	latest map[string][]xspl.Event
	take   func(user string, id quotaID, q pdp.Quota)
}

// maxActions bounds the requests kept for one user.
const maxActions = 8

func newGauge(take func(string, quotaID, pdp.Quota)) *gauge {
	return &gauge{latest: map[string][]xspl.Event{}, take: take}
}

func (g *gauge) found(f *simulation.Finding) {
	user := f.Event.User()
	if f.Kind != simulation.Decision {
		return
	}
	// Without its job it is a further request, so a rule that leaves ce out counts the latest too.
	request := f.Event.With(xspl.FieldJob.Is(xspl.Value{}))
	action := xspl.FoldAction(request.Action())
	kept := slices.DeleteFunc(g.latest[user], func(e xspl.Event) bool { return xspl.FoldAction(e.Action()) == action })
	g.latest[user] = append(kept[max(len(kept)+1-maxActions, 0):], request)
}

func (g *gauge) read(s *simulation.Simulation, user string) {
	for _, request := range g.latest[user] {
		quotas := s.Quotas(request)
		for i, q := range quotas {
			id := quotaID{ruleID: ruleID{q.Policy, q.Rule}, name: q.Name}
			for _, earlier := range quotas[:i] {
				if earlier.Policy == q.Policy && earlier.Rule == q.Rule && earlier.Name == q.Name {
					id.nth++
				}
			}
			if q.Known() && !q.Waived {
				g.take(user, id, q)
			}
		}
	}
}

// reading is an amount used, and its limit at that time.
type reading struct{ used, limit float64 }

func readingOf(q pdp.Quota) reading { return reading{q.Used.Float64(), q.Limit.Float64()} }

// share is the part of the limit that is used. A limit that is not positive is
// either reached or not.
func (r reading) share() float64 {
	switch {
	case r.limit > 0:
		return r.used / r.limit
	case r.used >= r.limit:
		return 1
	default:
		return 0
	}
}

func (r reading) above(other reading) bool {
	return r.share() > other.share() || r.share() == other.share() && r.used-r.limit > other.used-other.limit
}
