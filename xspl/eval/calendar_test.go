package eval_test

import (
	"testing"
	"time"
	_ "time/tzdata"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/check"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

func calendar(t *testing.T, call string) *policy.Expr {
	t.Helper()
	program, diagnostics := check.Files(check.File{Text: "policy P { ?R: true :: " + call + " = " + call + " }"})
	if program == nil {
		t.Fatal(diagnostics)
	}
	return program.Policies[0].Result.Decision.Args[0]
}

func TestCalendar(t *testing.T) {
	for _, test := range []struct{ call, at, want string }{
		{`HOUR_OF(ce.time, "Asia/Kolkata")`, "2026-01-01T18:29:59.9Z", "23"},
		{`HOUR_OF(ce.time, "Asia/Kolkata")`, "2026-01-01T18:30:00Z", "0"},
		{`HOUR_OF(ce.time, "UTC")`, "1969-12-31T23:59:59.5Z", "23"},
		{`HOUR_OF(ce.time, "Europe/Lisbon")`, "2026-03-29T01:00:00Z", "2"},
		{`WEEKDAY(ce.time, "UTC")`, "2026-01-04T23:59:59Z", "7"},
		{`WEEKDAY(ce.time, "Europe/Berlin")`, "2026-01-04T23:00:00Z", "1"},
		{`START_OF("week", ce.time, "UTC")`, "2026-01-04T12:00:00Z", "2025-12-29T00:00:00Z"},
		{`START_OF("Month", ce.time, "Europe/Berlin")`, "2026-03-31T21:59:59Z", "2026-02-28T23:00:00Z"},
		{`START_OF("month", ce.time, "Europe/Berlin")`, "2026-03-31T22:00:00Z", "2026-03-31T22:00:00Z"},
		{`START_OF("year", ce.time, "America/New_York")`, "2041-01-01T04:59:59Z", "2040-01-01T05:00:00Z"},
		// A midnight that never came, one that came twice, and clocks that went back over one.
		{`START_OF("day", ce.time, "America/Sao_Paulo")`, "2017-10-15T12:00:00Z", "2017-10-15T03:00:00Z"},
		{`START_OF("day", ce.time, "America/Havana")`, "2025-11-02T12:00:00Z", "2025-11-02T04:00:00Z"},
		{`START_OF("day", ce.time, "America/St_Johns")`, "2006-10-29T03:00:00Z", "2006-10-29T02:30:00Z"},
	} {
		at, _ := xspl.ParseTime(test.at)
		if got, err := (&eval.Scope{Current: xspl.Event{Time: at}}).Value(calendar(t, test.call)); err != nil || got.String() != test.want {
			t.Errorf("%s at %s is %v (%v), want %s", test.call, test.at, got, err, test.want)
		}
	}
}

// The PIP relies on this to leave events alone until the calendar turns.
func TestCalendarIsSteadyForAsLongAsItSays(t *testing.T) {
	for zone, year := range map[string]int{"Pacific/Apia": 2011, "America/St_Johns": 2006, "Australia/Lord_Howe": 2040} {
		for _, function := range []string{"HOUR_OF(", "WEEKDAY(", `START_OF("day", `, `START_OF("month", `} {
			e := calendar(t, function+`ce.time, "`+zone+`")`)
			start := xspl.TimeOf(time.Date(year, 9, 1, 0, 0, 0, 1, time.UTC))
			for s := (&eval.Scope{Current: xspl.Event{Time: start}}); s.Current.Time < start.Add(130*24*time.Hour); s.Current.Time++ {
				from := s.Current.Time
				first, steady, _ := s.Calendar(e)
				nanos, _ := steady.Nanos()
				s.Current.Time += xspl.Time(nanos - 1)
				if last, _ := s.Value(e); nanos <= 0 || last != first || first.Absent() {
					t.Fatalf("%s is %v at %v, steady for %v, and then %v", e.Text, first, from, steady, last)
				}
			}
		}
	}
}
