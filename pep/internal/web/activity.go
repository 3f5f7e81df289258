package web

import (
	"context"
	"html/template"
	"slices"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pep/chart"
)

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
