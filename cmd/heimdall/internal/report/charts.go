package report

import (
	"cmp"
	"html/template"
	"maps"
	"math"
	"slices"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/replay"
	"github.com/heimdall-pdp/heimdall/pep/chart"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
)

type timeline struct {
	Title string
	Chart template.HTML
}

var timelineTitles = [replay.Effects]string{
	"Requests refused", "Jobs stopped", "Jobs held", "Jobs demoted", "Infractions reported", "Warnings",
	"Requests that would have been refused", "Jobs that would have been stopped", "Jobs that would have been held",
	"Jobs that would have been demoted", "Infractions that would have been reported", "Warnings that would have been given",
}

// timelines returns a chart for each effect that there was, and one of all requests.
func (p *plotter) timelines(summary *replay.Summary) (all []timeline) {
	add := func(title string, series ...chart.Series) {
		all = append(all, timeline{title, chart.Bars{Title: title + " per " + p.buckets.Period(), Buckets: p.buckets, Series: series}.HTML()})
	}
	// A policy has one colour in all charts. The busiest get them, and the rest share grey.
	busiest := slices.Clone(summary.Policies)
	slices.SortStableFunc(busiest, func(a, b *replay.PolicyCounts) int {
		return cmp.Compare(b.Hits()+b.ShadowHits(), a.Hits()+a.ShadowHits())
	})
	busiest, _ = head(busiest, chart.Colours)
	for effect, byPolicy := range p.effects {
		var series []chart.Series
		rest := maps.Clone(byPolicy)
		for i, policy := range busiest {
			if counts := rest[policy.Name]; counts != nil {
				series = append(series, chart.Series{Name: replay.PolicyName(policy.Name), Colour: i + 1, Counts: counts})
				delete(rest, policy.Name)
			}
		}
		if len(rest) > 0 {
			others := chart.Series{Name: "other policies", Counts: make([]int, p.buckets.Len())}
			for _, counts := range rest {
				for i, n := range counts {
					others.Counts[i] += n
				}
			}
			series = append(series, others)
		}
		if len(series) > 0 {
			add(timelineTitles[effect], series...)
		}
	}
	add("All requests", chart.Series{Name: "permitted or refused", Counts: p.requests})
	return all
}

// maxNearest is how many users a quota's table lists.
const maxNearest = 10

type quotaSection struct {
	Policy, Name, Place string
	Shadow              bool
	// Limit is empty unless the users' peaks all have the same.
	Limit          string
	Reached, Users int
	Curves         []curve
	Rows           []quotaRow
	// Mark is where the limit lies on the rows' bars, in percent.
	Mark float64
}

type curve struct {
	User  string
	Chart template.HTML
}

type quotaRow struct {
	User, Used, Limit, Share string
	Hits                     int
	Reached                  bool
	Bar                      float64
}

func (p *plotter) section(q drawing) quotaSection {
	unit, hits := q.first.Unit, p.survey.hits[q.id.ruleID]
	s := quotaSection{Policy: q.id.policy, Name: q.id.name, Place: q.first.Place, Shadow: q.first.Shadow, Users: len(q.peaks)}
	s.Limit = eval.Human(xspl.Number(q.first.Limit), unit)
	for _, peak := range q.peaks {
		if peak.exceeded {
			s.Reached++
		}
		if peak.quota.Limit != q.first.Limit {
			s.Limit = ""
		}
	}
	nearest, longest := q.nearest(maxNearest, hits), 1.0
	for _, peak := range nearest {
		longest = max(longest, peak.share())
	}
	s.Mark = width(1, longest)
	for _, peak := range nearest {
		row := quotaRow{
			User: peak.user, Used: eval.Human(xspl.Number(peak.quota.Used), unit), Limit: eval.Human(xspl.Number(peak.quota.Limit), unit),
			Share: "–", Hits: hits[peak.user].all, Reached: peak.exceeded, Bar: width(peak.share(), longest),
		}
		if peak.limit > 0 {
			row.Share = percent(peak.used, peak.limit)
		}
		s.Rows = append(s.Rows, row)
	}
	reach := p.sharedReach(q)
	for _, peak := range q.users {
		s.Curves = append(s.Curves, curve{peak.user, chart.Usage{
			Title: q.id.name + " of user " + replay.UserName(peak.user) + " against its limit",
			From:  p.survey.from.UTC(), To: p.survey.to.UTC(), Unit: unit, Points: p.curves[curveID{q.id, peak.user}], Reach: reach,
		}.HTML()})
	}
	return s
}

// sharedReach returns the top of a scale for all the users' curves, or 0 if
// that would flatten some of them.
func (p *plotter) sharedReach(q drawing) float64 {
	lowest, highest := math.Inf(1), 0.0
	for _, peak := range q.users {
		top := 0.0
		for _, point := range p.curves[curveID{q.id, peak.user}] {
			if !math.IsNaN(point.Value) {
				top = max(top, point.Value, point.Limit)
			}
		}
		lowest, highest = min(lowest, top), max(highest, top)
	}
	if highest > 4*lowest {
		return 0
	}
	return highest
}
