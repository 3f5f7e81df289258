package report

import (
	"cmp"
	"maps"
	"slices"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/replay"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/simulation"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// survey watches the first replay.
type survey struct {
	// from and to are the times of the first and the last event; from is Never if there is none.
	from, to xspl.Time
	ledger   *ledger
	gauge    *gauge
	quotas   map[quotaID]*quota
	hits     map[ruleID]map[string]hits
	// infractions are when to read a user's quotas in the second replay. A
	// simulation cannot be asked in the middle of one, and after it the usage may be gone.
	infractions []moment
}

type moment struct {
	time xspl.Time
	user string
}

// hits counts a rule's effects on a user, and those among them on a running job.
type hits struct{ all, running int }

// quota has each user's highest reading.
type quota struct {
	id    quotaID
	first pdp.Quota
	peaks map[string]*peak
	// used is false if nobody used any, as with what only a named job has, such as its run time.
	used bool
}

type peak struct {
	user string
	reading
	quota    pdp.Quota
	exceeded bool
}

func newSurvey() *survey {
	s := &survey{from: xspl.Never, ledger: newLedger(), quotas: map[quotaID]*quota{}, hits: map[ruleID]map[string]hits{}}
	s.gauge = newGauge(s.take)
	return s
}

func (s *survey) Approach(_ *simulation.Simulation, t xspl.Time) { s.from, s.to = min(s.from, t), t }

func (s *survey) Found(f *simulation.Finding) {
	s.ledger.found(f)
	s.gauge.found(f)
	user, running := f.Event.User(), f.Kind != simulation.Decision
	replay.EachEffect(f, func(_ replay.Effect, reasons []xspl.Reason) {
		if running {
			s.infractions = append(s.infractions, moment{f.Time, user})
		}
		for i, reason := range reasons {
			rule := ruleID{reason.Policy, reason.Rule}
			if i > 0 && rule == (ruleID{reasons[i-1].Policy, reasons[i-1].Rule}) {
				continue
			}
			if s.hits[rule] == nil {
				s.hits[rule] = map[string]hits{}
			}
			h := s.hits[rule][user]
			if h.all++; running {
				h.running++
			}
			s.hits[rule][user] = h
		}
	})
}

func (s *survey) Fed(sim *simulation.Simulation, e xspl.Event) {
	s.gauge.read(sim, s.ledger.fed(e))
}

func (s *survey) End(sim *simulation.Simulation) {
	s.ledger.close(s.to)
	sim.Approach(s.to)
	for user := range s.gauge.latest {
		s.gauge.read(sim, user)
	}
}

func (s *survey) take(user string, id quotaID, standing pdp.Quota) {
	q, r := s.quotas[id], readingOf(standing)
	if q == nil {
		q = &quota{id: id, first: standing, peaks: map[string]*peak{}}
		s.quotas[id] = q
	}
	p := q.peaks[user]
	if p == nil {
		p = &peak{user: user, reading: r, quota: standing}
		q.peaks[user] = p
	} else if r.above(p.reading) {
		p.reading, p.quota = r, standing
	}
	p.exceeded, q.used = p.exceeded || standing.Exceeded, q.used || r.used != 0 || standing.Exceeded
}

// usedQuotas returns the quotas that anybody used, in the order of their policies.
func (s *survey) usedQuotas(summary *replay.Summary) []*quota {
	place := func(q *quota) int { return slices.Index(summary.Policies, summary.Policy(q.id.policy)) }
	quotas := slices.DeleteFunc(slices.Collect(maps.Values(s.quotas)), func(q *quota) bool { return !q.used })
	slices.SortFunc(quotas, func(a, b *quota) int {
		return cmp.Or(cmp.Compare(place(a), place(b)), cmp.Compare(a.id.rule, b.id.rule), cmp.Compare(a.id.name, b.id.name), cmp.Compare(a.id.nth, b.id.nth))
	})
	return quotas
}

// nearest returns at most n users: those at the limit by how often the rule
// hit them, since a quota that is enforced leaves them all near 100%, and then
// the others by how near they came.
func (q *quota) nearest(n int, byUser map[string]hits) []*peak {
	rank := func(p *peak) int {
		if !p.exceeded && byUser[p.user].running == 0 {
			return -1
		}
		return byUser[p.user].all
	}
	peaks := slices.SortedFunc(maps.Values(q.peaks), func(a, b *peak) int {
		return cmp.Or(cmp.Compare(rank(b), rank(a)), cmp.Compare(b.share(), a.share()), cmp.Compare(a.user, b.user))
	})
	return peaks[:min(n, len(peaks))]
}
