package web

import (
	"context"
	"html/template"
	"net/http"
	"net/url"
	"slices"
	"sync"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pep/chart"
	"github.com/heimdall-pdp/heimdall/pep/internal/supervisor"
)

// The overview is wanted most when the PDP hangs, so it does not wait long.
const (
	statusPatience   = 2 * time.Second
	overviewPatience = 8 * time.Second
)

type overviewPage struct {
	*visit
	Status        part[pdp.Status]
	FolderProblem string
	Adapters      []supervisor.Health

	Spans       []choice
	Activity    part[activity]
	Nearest     part[[]admin.Standing]
	Infractions part[admin.InfractionPage]
	Stuck       part[admin.ActionPage]
}

func (p overviewPage) StuckActions() actionTable { return actionTable{p.visit, p.Stuck.Value.Actions} }

// Late reports whether re-evaluations have fallen behind.
func (p overviewPage) Late() bool { return p.Status.Value.TimerLag > 5*time.Second }

func (p overviewPage) Events() int { return int(p.Status.Value.Events) }

func (s *site) showOverview(v *visit) error {
	page := overviewPage{visit: v, FolderProblem: s.FolderProblem(), Adapters: s.AdapterHealth()}
	probe, cancel := context.WithTimeout(v.ctx, statusPatience)
	defer cancel()
	if page.Status = partOf(s.PDP.Status(probe)); page.Status.Err == nil {
		ctx, cancel := context.WithTimeout(v.ctx, overviewPatience)
		defer cancel()
		var calls sync.WaitGroup
		calls.Go(func() { page.Activity = partOf(s.activity(ctx, v.r.Form.Get("since"), v.now)) })
		calls.Go(func() { page.Nearest = partOf(admin.Nearest.Do(ctx, s.PDP, admin.NearestQuery{Limit: 6})) })
		calls.Go(func() { page.Infractions = partOf(admin.Infractions.Do(ctx, s.PDP, admin.Filter{Limit: 5})) })
		calls.Go(func() { page.Stuck = partOf(admin.Actions.Do(ctx, s.PDP, admin.Filter{Status: admin.Stuck, Limit: 5})) })
		calls.Wait()
		page.Spans = spanChoices("/", url.Values{}, page.Activity.Value.Span.Value)
	}
	return v.render(http.StatusOK, "overview", page)
}

func (s *site) release(v *visit) error {
	released, err := s.Desk.Release(v.ctx, v.who)
	if err != nil {
		return err
	}
	return v.done("The brake is off. "+counted(released.Instances, "instance")+" will be re-evaluated now.", "/")
}

// activity is the counts of a span, in all and as charts.
type activity struct {
	Span                            span
	Period                          string
	Permitted, Refused, Infractions int
	DecisionChart, InfractionChart  template.HTML
}

// activity is by default the last day's, or the last hour's if nothing came before that.
func (s *site) activity(ctx context.Context, since string, now time.Time) (activity, error) {
	a := activity{Span: spanOf(since, lastDay)}
	from := now.Add(-a.Span.length)
	intervals, err := admin.Activity.Do(ctx, s.PDP, admin.ActivityQuery{Since: from, Minutes: a.Span.minutes})
	if err != nil {
		return a, err
	}
	start := now.Add(-shortest)
	if i := slices.IndexFunc(intervals, func(in admin.Interval) bool { return in.Permitted+in.Refused+in.Infractions > 0 }); i >= 0 {
		start = within(intervals[i].Start, from, start)
	}
	if since == "" && now.Sub(start) <= lastHour.length {
		return s.activity(ctx, lastHour.Value, now)
	}
	if a.Span == lastHour { // so that a new server's first bars are not lost at the edge
		from = start
	}
	buckets := chart.Divide(from, now, int(now.Sub(from).Minutes())/a.Span.minutes+2)
	permitted, refused, infractions := make([]int, buckets.Len()), make([]int, buckets.Len()), make([]int, buckets.Len())
	for _, in := range intervals {
		i := buckets.Index(in.Start)
		permitted[i], a.Permitted = permitted[i]+in.Permitted, a.Permitted+in.Permitted
		refused[i], a.Refused = refused[i]+in.Refused, a.Refused+in.Refused
		infractions[i], a.Infractions = infractions[i]+in.Infractions, a.Infractions+in.Infractions
	}
	a.Period = buckets.Period()
	a.DecisionChart = chart.Bars{Title: "Decisions per " + a.Period, Buckets: buckets, Series: []chart.Series{
		{Name: "Permitted", Colour: 1, Counts: permitted}, {Name: "Refused", Colour: 2, Counts: refused},
	}}.HTML()
	a.InfractionChart = chart.Bars{Title: "Infractions per " + a.Period, Buckets: buckets, Series: []chart.Series{
		{Name: "Infractions", Colour: 4, Counts: infractions},
	}}.HTML()
	return a, nil
}
