package web

import (
	"html/template"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pep/chart"
)

type usersPage struct {
	*visit
	Nearest part[[]admin.Standing]
}

func (s *site) showUsers(v *visit) error {
	return v.render(http.StatusOK, "users", usersPage{v, partOf(admin.Nearest.Do(v.ctx, s.PDP, admin.NearestQuery{Limit: 50}))})
}

type userPage struct {
	*visit
	Name  string
	Span  span
	Spans []choice

	Usage       part[pdp.Usage]
	Curves      part[[]admin.Curve]
	Jobs        part[admin.JobPage]
	Decisions   part[admin.DecisionPage]
	Infractions part[admin.InfractionPage]
}

func (s *site) showUser(v *visit) error {
	name := s.Gate.UserOf(v.r.Form.Get("name"))
	if name == "" {
		return v.redirect("/users")
	}
	page := userPage{visit: v, Name: name}
	latest := admin.Filter{User: name, Limit: 10}
	var calls sync.WaitGroup
	calls.Go(func() { page.Usage = partOf(s.PDP.Usage(v.ctx, pdp.UsageQuery{User: name})) })
	calls.Go(func() { page.Jobs = partOf(admin.Jobs.Do(v.ctx, s.PDP, latest)) })
	calls.Go(func() { page.Decisions = partOf(admin.Decisions.Do(v.ctx, s.PDP, latest)) })
	calls.Go(func() { page.Infractions = partOf(admin.Infractions.Do(v.ctx, s.PDP, latest)) })
	page.Span = spanOf(v.r.Form.Get("since"), s.spanOfUser(v, name))
	page.Curves = partOf(admin.Curves.Do(v.ctx, s.PDP, admin.CurveQuery{User: name, Since: v.now.Add(-page.Span.length)}))
	calls.Wait()
	page.Spans = spanChoices("/user", url.Values{"name": {name}}, page.Span.Value)
	return v.render(http.StatusOK, "user", page)
}

// spanOfUser returns the shortest that holds all of a user's requests, or else the longest.
func (s *site) spanOfUser(v *visit, name string) span {
	for _, span := range spans {
		before, err := admin.Decisions.Do(v.ctx, s.PDP, admin.Filter{User: name, Until: v.now.Add(-span.length), Limit: 1})
		if err == nil && len(before.Decisions) == 0 {
			return span
		}
	}
	return lastMonth
}

// from is where the charts start. Of the last hour they leave out an idle beginning.
func (p userPage) from() time.Time {
	from, start := p.now.Add(-p.Span.length), p.now.Add(-shortest)
	if p.Span != lastHour {
		return from
	}
	for _, c := range p.Curves.Value {
		if i := slices.IndexFunc(c.Points, func(point admin.Point) bool { return point.Used != 0 }); i >= 0 {
			start = within(c.Points[i].Time.Add(-time.Minute), from, start)
		}
	}
	return start
}

func (p userPage) Chart(c admin.Curve) template.HTML {
	usage := chart.Usage{
		Title: c.Name + " of " + c.Policy + ", against its limit", From: p.from(), To: p.now,
		Unit: c.Unit,
	}
	for _, point := range c.Points {
		usage.Points = append(usage.Points, chart.Point{Time: within(point.Time, usage.From, usage.To), Value: point.Used, Limit: point.Limit})
	}
	return usage.HTML()
}
