package chart_test

import (
	"html/template"
	"math"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pep/chart"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// start is a Wednesday.
var start = time.Date(2026, 1, 7, 9, 20, 0, 0, time.UTC)

const day = 24 * time.Hour

// all joins what the pattern's group matches.
func all(html template.HTML, pattern string) string {
	var found []string
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(string(html), -1) {
		found = append(found, match[1])
	}
	return strings.Join(found, "|")
}

func TestBucketsAndDates(t *testing.T) {
	for _, c := range []struct {
		span          time.Duration
		period        string
		buckets       int
		first, labels string
	}{
		{0, "second", 1, "second from 2026-01-07 09:20:00", "09:20:00"},
		{time.Hour, "minute", 61, "minute from 2026-01-07 09:20", "09:20|09:30|09:40|09:50|10:00|10:10"},
		{day, "15 minutes", 97, "15 minutes from 2026-01-07 09:15", "12:00|18:00|8 Jan|06:00"},
		{365 * day, "week", 53, "week from 2026-01-05", "Mar 2026|May 2026|Jul 2026|Sep 2026|Nov 2026"},
		{3650 * day, "2 months", 61, "2 months from Jan 2026", "2026|2028|2030|2032|2034"},
	} {
		b := chart.Divide(start, start.Add(c.span), 100)
		if b.Period() != c.period || b.Len() != c.buckets || b.Index(start) != 0 || b.Index(start.Add(c.span)) != c.buckets-1 {
			t.Errorf("%v: got %d of a %s, want %d of a %s", c.span, b.Len(), b.Period(), c.buckets, c.period)
		}
		html := chart.Bars{Buckets: b, Series: []chart.Series{{Counts: []int{1}}}}.HTML()
		if got := all(html, `<title>(.*)`); got != c.first {
			t.Errorf("%v: the first bar is %q, want %q", c.span, got, c.first)
		}
		if got := all(html, `middle">([^<]*)`); got != c.labels {
			t.Errorf("%v: the dates are %s, want %s", c.span, got, c.labels)
		}
	}
}

func TestLevels(t *testing.T) {
	for _, c := range []struct {
		unit         policy.Unit
		value, limit float64
		want         string
	}{
		{policy.Plain, 0, 0, "0|1"},
		{policy.Plain, 1, 2, "0|1|2|3"},
		{policy.Plain, 0.25, 0.5, "0|0.2|0.4|0.6"},
		{policy.Plain, -30, 50, "-40|-20|0|20|40|60"},
		{policy.Plain, 188041, math.NaN(), "0|50k|100k|150k|200k"},
		{policy.Duration, 60, 100 * 3600, "0|50h|100h|150h"},
		{policy.Size, 7e9, 5e9, "0|2 GB|4 GB|6 GB|8 GB"},
	} {
		html := chart.Usage{From: start, To: start, Unit: c.unit, Points: []chart.Point{{Time: start, Value: c.value, Limit: c.limit}}}.HTML()
		if got := all(html, `"end">([^<]*)`); got != c.want {
			t.Errorf("%v against %v: got %s, want %s", c.value, c.limit, got, c.want)
		}
	}
}

func TestUsageStepsAndGaps(t *testing.T) {
	html := chart.Usage{From: start, To: start.Add(4 * day), Points: []chart.Point{
		{Time: start, Value: 1, Limit: 4},
		{Time: start.Add(day), Value: 3, Limit: 4},
		{Time: start.Add(2 * day), Value: math.NaN(), Limit: 4},
		{Time: start.Add(3 * day), Value: 0, Limit: 2},
	}}.HTML()
	want := "M0 800H250V400H500V1000H1000V1000H0Z|M0 800H250V400H500M750 1000H1000|M0 200H750V600H1000"
	if got := all(html, ` d="([^"]*)`); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestBarsStackAndEscape(t *testing.T) {
	html := chart.Bars{Title: `"><script>`, Buckets: chart.Divide(start, start, 1), Series: []chart.Series{
		{Name: "<script>", Colour: 1, Counts: []int{3}}, {Name: "none"}, {Name: "top", Colour: 99, Counts: []int{1}},
	}}.HTML()
	want := `chart-1" x="70" y="250" width="860" height="750|chart-0" x="70" y="0" width="860" height="250`
	if got := all(html, `<rect class="([^/]* x=[^/]*)"/>`); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	if got := all(html, `(<script|style=)`); got != "" {
		t.Errorf("the chart holds %s", got)
	}
}
