package report

import (
	"math"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/replay"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/simulation"
	"github.com/heimdall-pdp/heimdall/pep/chart"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// These bound the page's size.
const (
	maxBars   = 100
	maxQuotas = 12
	maxCurves = 6
	// steps is how many parts of the trace a curve has a point for.
	steps = 240
)

// plotter watches the second replay.
type plotter struct {
	survey *survey
	// quotas are those to draw, each with the users to draw it for.
	quotas     []drawing
	moreQuotas int
	buckets    chart.Buckets
	requests   []int
	// effects has the counts of each effect, under the first policy that caused it.
	effects [replay.Effects]map[string][]int

	gauge  *gauge
	curves map[curveID][]chart.Point
	// drawn are the users with a curve, and owners those of their open jobs.
	drawn  map[string]bool
	owners map[string]string
	// step and infraction are how far the replay has come.
	step, infraction int
}

type drawing struct {
	*quota
	users []*peak
}

type curveID struct {
	quotaID
	user string
}

func newPlotter(s *survey, summary *replay.Summary) *plotter {
	p := &plotter{survey: s, curves: map[curveID][]chart.Point{}, drawn: map[string]bool{}, owners: map[string]string{}}
	p.gauge = newGauge(p.take)
	if s.from == xspl.Never {
		return p
	}
	p.buckets = chart.Divide(s.from.UTC(), s.to.UTC(), maxBars)
	p.requests = make([]int, p.buckets.Len())
	quotas, more := head(s.usedQuotas(summary), maxQuotas)
	p.moreQuotas = more
	for _, q := range quotas {
		users := q.nearest(maxCurves, s.hits[q.id.ruleID])
		p.quotas = append(p.quotas, drawing{q, users})
		for _, peak := range users {
			points := make([]chart.Point, steps)
			for i := range points {
				points[i] = chart.Point{Time: p.startOf(i).UTC(), Value: math.NaN(), Limit: math.NaN()}
			}
			p.curves[curveID{q.id, peak.user}], p.drawn[peak.user] = points, true
		}
	}
	return p
}

func (p *plotter) startOf(step int) xspl.Time {
	return p.survey.from + xspl.Time(uint64(p.survey.to-p.survey.from)/steps*uint64(step))
}

// Approach reads the quotas at the end of each step that ends
// before t, so that a curve falls while its user is idle.
func (p *plotter) Approach(s *simulation.Simulation, t xspl.Time) {
	for ; p.step < steps-1 && p.startOf(p.step+1) < t; p.step++ {
		p.readInfractions(s, p.startOf(p.step+1))
		s.Approach(p.startOf(p.step + 1))
		p.readDrawn(s)
	}
	p.readInfractions(s, t)
}

// readInfractions reads quotas just ahead of the infractions that are due by t.
func (p *plotter) readInfractions(s *simulation.Simulation, t xspl.Time) {
	for due := p.survey.infractions; p.infraction < len(due) && due[p.infraction].time <= t; p.infraction++ {
		s.Approach(due[p.infraction].time)
		p.gauge.read(s, due[p.infraction].user)
	}
}

func (p *plotter) readDrawn(s *simulation.Simulation) {
	for user := range p.drawn {
		p.gauge.read(s, user)
	}
}

func (p *plotter) Found(f *simulation.Finding) {
	bucket := p.buckets.Index(f.Time.UTC())
	if f.Kind == simulation.Decision {
		p.requests[bucket]++
	}
	replay.EachEffect(f, func(effect replay.Effect, reasons []xspl.Reason) {
		if p.effects[effect] == nil {
			p.effects[effect] = map[string][]int{}
		}
		byPolicy, policy := p.effects[effect], reasons[0].Policy
		if byPolicy[policy] == nil {
			byPolicy[policy] = make([]int, p.buckets.Len())
		}
		byPolicy[policy][bucket]++
	})
	p.gauge.found(f)
}

func (p *plotter) Fed(s *simulation.Simulation, e xspl.Event) {
	user, known := p.owners[e.Job()]
	if !known {
		user = e.User()
	}
	if p.drawn[user] {
		if p.gauge.read(s, user); e.Action() == xspl.SubmitJob && e.Job() != "" {
			p.owners[e.Job()] = user
		} else if replay.EndsJob(e) {
			delete(p.owners, e.Job())
		}
	}
}

func (p *plotter) End(s *simulation.Simulation) {
	s.Approach(p.survey.to)
	p.readDrawn(s)
}

// take keeps the highest reading of the present step, so that a short peak shows.
func (p *plotter) take(user string, id quotaID, q pdp.Quota) {
	p.survey.take(user, id, q)
	if points := p.curves[curveID{id, user}]; points != nil {
		point, r := &points[p.step], readingOf(q)
		if math.IsNaN(point.Value) || r.above(reading{point.Value, point.Limit}) {
			point.Value, point.Limit = r.used, r.limit
		}
	}
}
