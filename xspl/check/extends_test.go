package check_test

import (
	"reflect"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/check"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
)

var library = check.Library{
	"lib/cap.xspl": `request Transfer { bytes: number }
Twice = 2 * ce.cpus;
// Caps a job.
// Plainly.
policy Cap(
    limit: number, // The most CPUs.
    // The text
    // of a refusal.
    text: string = "over " + limit,
    period: duration = 1 MINUTE
) {
    Size = ce.cpus;
    MESSAGE: text;
    REEVAL_TRIGGER: true; REEVAL_CONCLUSION: false; REEVAL_MATCH: 1; REEVAL_PERIOD: period;
    ?Small: true :: Size <= limit;
}`,
	"lib/half.xspl": `policy Half(limit: number) extends Cap(limit: limit / 2);`,
}

func TestExtends(t *testing.T) {
	for text, want := range map[string]string{
		`policy P extends Cap(limit: 4);`:                                                      "ALLOW",
		`policy P extends Cap(3);`:                                                             "DENY P (lib/cap.xspl:15): over 3 (Size is 4, must be at most 3)",
		`policy P extends Half(limit: 6);`:                                                     "DENY P (lib/cap.xspl:15): over 3 (Size is 4, must be at most 3)",
		`limit = 8; policy P extends Half(limit: limit);`:                                      "ALLOW",
		`policy P extends Cap(IF(ce.user = "u", 1, 9), "no");`:                                 `DENY P (lib/cap.xspl:15): no (Size is 4, must be at most limit (1))`,
		`policy P extends Cap(4) { Size = Twice; MESSAGE: "for " + (limit) HOUR + ce.group; }`: "DENY P (lib/cap.xspl:15): for 4hunknown (Size is 8, must be at most 4)",
		`policy P extends Cap(4) { Small: true :: limit > 4 + ce.cpus; }`:                      "DENY P (p.xspl:1): over 4 (4 + ce.cpus is 8, must be under 4)",
		`policy P extends Cap(4) { Odd: true :: ce.cpus = 3; ?Both: Small AND Odd; }`:          "DENY P (p.xspl:1): over 4 (ce.cpus is 4, must be equal to 3)",
		`Size = 100; policy P extends Cap(4) { Own: true :: Size = 100; ?R: Small AND Own; }`:  "ALLOW",
		`policy P extends Cap(4); policy Cap(n: number) { ?R: true :: ce.cpus < n; }`:          "DENY P (p.xspl:1): ce.cpus is 4, must be under 4",
		`policy P extends Half(8); policy Cap(n: number) { ?R: true :: false; }`:               "ALLOW",
		`policy Cap extends Cap(4) { Small: ce.action = "Transfer" :: ce.bytes < 1; }`:         "NOT_APPLY",
		`request Transfer { bytes: string } policy P { ?R: true :: true; }`:                    "ALLOW",
		`request Transfer { bytes: string } policy P extends Half(1);`:                         "p.xspl:1:20: field bytes of Transfer is a number (declared at lib/cap.xspl:1), and cannot also be a string",
		`policy P { ?R: true :: ce.bytes > 1; }`:                                               "p.xspl:1:27: undeclared field bytes; declare it in this file with its action",
		`policy P extends Cap(4, period: 0);`:                                                  "p.xspl:1:18: at period (lib/cap.xspl:14): REEVAL_PERIOD must be a constant duration of at least 0.001 SECOND",
	} {
		program, diagnostics := library.Files(check.File{Name: "p.xspl", Text: text})
		var got []string
		for _, d := range diagnostics {
			got = append(got, d.String())
		}
		if program != nil {
			if len(program.Policies) != 1 {
				t.Fatalf("%s deploys %d policies", text, len(program.Policies))
			}
			p, scope := program.Policies[0], eval.Scope{Current: xspl.NewEvent(xspl.SubmitJob, xspl.FieldUser.Text("u"), xspl.FieldCPUs.Is(xspl.Int(4)))}
			decision := scope.Decide(p.Result)
			if got = append(got, decision.String()); decision == xspl.Deny {
				got = append(got, scope.Explain(p, decision)[0].String())
			}
		}
		if got := strings.Join(got, " "); got != want {
			t.Errorf("%s\n got %s\nwant %s", text, got, want)
		}
	}
}

func TestPatternsAreDescribed(t *testing.T) {
	patterns := library.Patterns()
	want := []check.Parameter{
		{Name: "limit", Type: "number", Doc: "The most CPUs."},
		{Name: "text", Type: "string", Default: `"over " + limit`, Doc: "The text of a refusal."},
		{Name: "period", Type: "duration", Default: "1 MINUTE"},
	}
	if len(patterns) != 2 || patterns[0].Doc != "Caps a job.\nPlainly." || !reflect.DeepEqual(patterns[0].Parameters, want) ||
		patterns[1].Extends != "Cap" || patterns[1].Abstract || !reflect.DeepEqual(patterns[1].Parameters, want[:1]) {
		t.Errorf("the patterns are %+v", patterns)
	}
}
