package inquiry_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func describe(quotas []pdp.Quota) string {
	var parts []string
	for _, q := range quotas {
		text := fmt.Sprintf("%s %s+%s of %s, %s left", q.Name, q.Used, q.Asked, q.Limit, q.Remaining)
		if !q.Known() {
			text = fmt.Sprint(q.Name, " ", q.Missing, q.Error)
		}
		if len(q.Defaulted) > 0 {
			text += fmt.Sprint(", without ", q.Defaulted)
		}
		if q.Exceeded {
			text += ", exceeded"
		}
		if q.Waived {
			text += ", waived"
		}
		parts = append(parts, text)
	}
	return strings.Join(parts, "; ")
}

func TestQuotas(t *testing.T) {
	const full = "Used 18000+0 of 18000, 0 left"
	for _, c := range [][2]string{
		{deciding("Used < 6 HOUR"), "Used 18000+0 of 21600, 3600 left"},
		{deciding("Used < 5 HOUR"), full + ", exceeded"},
		{deciding("5 HOUR > Used"), full + ", exceeded"},
		{deciding("NOT Used >= 5 HOUR"), full + ", exceeded"},
		{deciding("Used <= 5 HOUR"), full},
		{deciding("NOT Used > 5 HOUR"), full},
		{deciding("IF(ce.cpus > 1, Used <= 5 HOUR, Used < 1)"), full},
		{deciding("Open.COUNT + ce.cpus <= 4"), "Open.COUNT 1+4 of 4, 3 left, exceeded"},
		{deciding("ce.cpus <= 5 - Open.COUNT"), "Open.COUNT 1+4 of 5, 4 left"},
		{"After = Used + ce.cpus;" + deciding("After < 20000"), "Used 18000+4 of 20000, 2000 left"},
		{deciding("Used + ce.requestedTime <= 5 HOUR"), full},
		{deciding("Used < Done.SUM(.runtime) + 10"), "Used 18000+0 of 21610, 3610 left"},
		{"Credit = Done.SUM(.runtime) + 10 - Used;" + deciding("Credit > 0"), "Used 18000+0 of 21610, 3610 left"},
		{deciding("Used - Sent / 1 MB - 400 < 1 HOUR"), "Used - Sent / 1 MB 17400+0 of 4000, 0 left, exceeded"},
		{deciding("Open.COUNT < 1 AND Used <= 5 HOUR"), "Open.COUNT 1+0 of 1, 0 left, exceeded; " + full},
		{deciding(`ce.user = "alice" OR Used < 5 HOUR`), full + ", exceeded, waived"},
		{deciding(`Runs.COUNT < 2 OR Used <= 5 HOUR`), "Runs.COUNT 2+0 of 2, 0 left, exceeded, waived; " + full},
		{deciding("Done @{.group = ce.group}.COUNT < 4"), "Done @{.group = ce.group}.COUNT [group]"},
		{deciding(`Done @{.group = (ce.group ?? "g")}.COUNT < 4`), `Done @{.group = (ce.group ?? "g")}.COUNT 2+0 of 4, 2 left, without [group]`},
		{`N = Done @{.user = IF(ce.cpus = 4, ce.user ?? ce.queue, ce.group)}.COUNT;` + deciding("N < 4"), "N 2+0 of 4, 2 left"},
		{"cap = 0;" + deciding("cap = 0 OR Used < cap"), ""},
		{deciding("Used / (ce.cpus - 4) < 1"), "Used / (ce.cpus - 4) []Used / (ce.cpus - 4): division by zero"},
		{deciding("Runs.COUNT > 0 AND ce.cpus < 9 AND ce.time - Runs.MAX(.time) > 1 HOUR"), ""},
		{`policy P { ?R: ce.user = "carol" :: Used < 1; }`, ""},
		{`policy P { Over: ce.cpus = 4 :: Used >= 5 HOUR; ?R: NOT Over; }`, full + ", exceeded"},
		{`policy P { A: ce.cpus = 4 :: Used < 5 HOUR; B: ce.cpus = 4 :: true; ?R: A OR B; }`, full + ", exceeded, waived"},
		{`policy P { ?R: EXISTS AT MOST 3 pe IN Runs ce.cpus = 4 :: pe.runtime > 2 HOUR; }`, "Runs with pe.runtime > 2 HOUR 1+0 of 3, 2 left"},
	} {
		request := xspl.NewEvent(xspl.SubmitJob, xspl.FieldUser.Text("alice"), xspl.FieldCPUs.Is(xspl.Int(4)))
		if got := describe(simulate(t, c[0], story...).Quotas(request)); got != c[1] {
			t.Errorf("%s\n got %s\nwant %s", c[0], got, c[1])
		}
	}
}

func TestTheTimeToTryAgainIsExact(t *testing.T) {
	const running = `Mine @{.action = "Job_Started" AND .job NOT IN Done.job}.SUM(ce.time - .time)`
	for decision, want := range map[string]string{
		"Runs @{ce.time - .time < 30 DAY}.SUM(.runtime) < 3 HOUR":                        "724h",
		"Runs @{ce.time - .time <= 30 DAY}.SUM(.runtime) < 3 HOUR":                       "724h0m1s",
		"Runs @{.time > ce.time - 1 DAY}.COUNT < 1":                                      "32h0m8s",
		`Runs @{.time >= START_OF("year", ce.time, "UTC")}.COUNT < 1`:                    "7320h",
		`Used < 1 OR HOUR_OF(ce.time, "UTC") = 3 AND ce.time - Runs.MAX(.time) > 20 DAY`: "507h",
		"ce.time - Runs.MAX(.time) > 2 HOUR":                                             "10h0m8s",
		"Runs.SUM(MAX(0, MIN(.runtime, .time - ce.time + 1 DAY))) < 1 HOUR":              "31h0m8s",
		"Open @{ce.time - .time < 1 DAY}.COUNT < 1":                                      "33h",
		"Runs @{.seq < ce.seq AND ce.time - .time < 1 DAY}.COUNT < 2":                    "28h",
		"Runs @{ce.time - .time > 1 DAY}.COUNT > 0":                                      "28h0m1s",
		"Open.COUNT < 1": "never",
		"Runs @{ce.time - .time < 1 DAY}.COUNT < 1 AND " + running + " < 5 HOUR": "never",
	} {
		s := simulate(t, deciding(decision), story...)
		standing := must(s.Usage(t.Context(), 0, pdp.UsageQuery{User: "alice", Set: set(t, "queue=", "action=Submit_Job")}))(t).Standings[0]
		switch r := standing.Retry; {
		case r == nil:
			t.Errorf("%s: got %s", decision, standing.Answer)
		case want == "never":
			if !r.At.IsZero() || r.NotBy.Sub(start.UTC()) < 366*24*time.Hour {
				t.Errorf("%s: got %+v, want no time", decision, r)
			}
		case r.At.Sub(start.UTC()) != must(time.ParseDuration(want))(t):
			t.Errorf("%s: got %+v, %s from the start, want %s", decision, r, r.At.Sub(start.UTC()), want)
		default:
			for i, at := range []time.Time{r.At.Add(-time.Second), r.At} {
				if answer := must(s.Explain(t.Context(), xspl.TimeOf(at), ofAlice(t)))(t).Answer; answer.Permitted != (i == 1) {
					t.Errorf("%s: at %s got %s", decision, at, answer)
				}
			}
		}
	}
}

func TestTheRequestThatIsTried(t *testing.T) {
	const policy = `policy P { ?R: ce.action = "Transfer" :: Sent + ce.bytes <= 1 GB; }`
	refused := append(slices.Clone(story), `11h {"action":"Transfer","user":"alice","bytes":500e6,"id":"t2"}`)
	for _, c := range []struct {
		events []string
		query  pdp.UsageQuery
		asked  string
		retry  time.Duration
	}{
		{events: story, asked: "+0 "},
		{events: story, query: pdp.UsageQuery{Set: set(t, "bytes=0.7GB")}, asked: "+700000000 ", retry: 34 * time.Hour},
		{events: refused, asked: "+500000000 ", retry: 34 * time.Hour},
		{events: refused, query: pdp.UsageQuery{Quick: true}, asked: "+0 "},
	} {
		c.query.User = "alice"
		standings := must(simulate(t, policy, c.events...).Usage(t.Context(), 0, c.query))(t).Standings
		if len(standings) != 1 {
			t.Fatalf("got %+v, want Transfer alone", standings)
		}
		s, retry := standings[0], time.Duration(0)
		if s.Retry != nil {
			retry = s.Retry.At.Sub(start.UTC())
		}
		if got := describe(s.Quotas); !strings.HasPrefix(got, "Sent 600000000"+c.asked) || retry != c.retry {
			t.Errorf("%+v: got %s and %s, want %s and %s", c.query, got, retry, c.asked, c.retry)
		}
	}
}

func TestAFieldThatKeepsARuleFromApplyingIsNamed(t *testing.T) {
	s := simulate(t, `policy P { ?R: Submits AND ce.queue != "past" AND ce.group = "g" :: Used < 1; }`)
	if got := must(s.Usage(t.Context(), start, pdp.UsageQuery{User: "carol"}))(t).Standings; fmt.Sprint(got[0].Missing) != "[group]" {
		t.Errorf("got %+v", got)
	}
}

func TestOutOfTimeTheValuesStand(t *testing.T) {
	ctx, cancel := context.WithDeadline(t.Context(), time.Unix(0, 0))
	defer cancel()
	const why = "reading the history took too long"
	s := simulate(t, deciding("Used < 1"), story...)
	standing := must(s.Usage(ctx, 0, pdp.UsageQuery{User: "alice"}))(t).Standings[0]
	if standing.Quotas[0].Used.String() != "18000" || standing.Retry.Unknown != why {
		t.Errorf("got %+v, %+v", standing.Quotas, standing.Retry)
	}
	if used := find(must(s.Explain(ctx, 0, ofAlice(t)))(t).Policies, "Used"); used.Value != "5h" || used.Events.Unknown != why {
		t.Errorf("got %+v, %+v", used, used.Events)
	}
}
