package typed_test

import (
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
	"github.com/heimdall-pdp/heimdall/xspl/typed"
)

func TestAmount(t *testing.T) {
	t.Parallel()
	for unit, cases := range map[policy.Unit]map[string]string{
		policy.Plain:    {"4": "4", "-0.5": "-0.5"},
		policy.Duration: {"1h30m": "5400", "10 hours": "36000", "10 HOUR": "36000", "30d1s": "2592001", "500ms": "0.5", "1ns": "0.000000001", "1.5 mins": "90", "-2h": "-7200"},
		policy.Size:     {"2GB": "2000000000", "1.5 kib": "1536", "7B": "7"},
	} {
		for text, want := range cases {
			if n, got, err := typed.Amount(text); err != nil || n.String() != want || got != unit {
				t.Errorf("Amount(%q) = %v, %v, %v, want %s, %v", text, n, got, err, want, unit)
			}
		}
	}
	for _, text := range []string{"", "-", "h", "2M", "1h30", "1h2GB", "1,000", "1 month", "1 0", "99999999999999999999w"} {
		if n, _, err := typed.Amount(text); err == nil {
			t.Errorf("Amount(%q) = %v, want an error", text, n)
		}
	}
}

func TestValue(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		text string
		kind xspl.Kind
		want string
	}{
		{"007", xspl.KindString, `"007"`},
		{"", xspl.KindNumber, "absent"},
		{"Yes", xspl.KindBool, "true"},
		{"maybe", xspl.KindBool, "error"},
		{"2026-03-01T01:00:00+01:00", xspl.KindInstant, "2026-03-01T00:00:00Z"},
		{`[a b, "c, \"d\"", 2, "2",]`, xspl.KindList, `["a b", "c, \"d\"", 2, "2"]`},
		{"a\r\nb,\n", xspl.KindList, `["a", "b"]`},
		{`a,"b`, xspl.KindList, "error"},
		{"[]", xspl.KindList, "[]"},
		{"1m", policy.Dynamic, "60"},
		{`"1m"`, policy.Dynamic, `"1m"`},
		{`"C:\dir\u00e9"`, policy.Dynamic, `"C:\\diré"`},
		{"[true,x]", policy.Dynamic, `[true, "x"]`},
	} {
		v, err := typed.Value(c.text, c.kind)
		got := v.String()
		if err != nil {
			got = "error"
		}
		if got != c.want {
			t.Errorf("Value(%q, %s) = %s (%v), want %s", c.text, c.kind, got, err, c.want)
		}
	}
}

func TestSuggestion(t *testing.T) {
	t.Parallel()
	known := []string{"user", "cpus", "requestedTime", "at"}
	for name, want := range map[string]string{"uesr": "user", "CPU": "cpus", "requested_time": "requestedTime", "memory": "", "x": "", strings.Repeat("a", 1e5): ""} {
		if want != "" {
			want = " (did you mean " + want + "?)"
		}
		if got := typed.Suggestion(name, known); got != want {
			t.Errorf("Suggestion(%.20q) = %q, want %q", name, got, want)
		}
	}
}
