package inquiry_test

import (
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/simulation"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/check"
)

const common = `request Transfer { bytes: number, fast: bool, tags: list }
Mine = PastEvents @{.user = ce.user};
Done = PastEvents @{.action = "Job_Concluded"};
Runs = Done @{.user = ce.user};
Open = Mine @{.action = "Submit_Job" AND .job NOT IN Done.job};
Used = Runs.SUM(.runtime);
Sent = Mine @{.action = "Transfer" AND ce.time - .time < 1 DAY}.SUM(.bytes);
Submits = ce.action = "Submit_Job";
`

var start = xspl.TimeOf(time.Date(2026, 3, 2, 0, 0, 0, 0, time.UTC))

// story has alice's events, each with its time from the start. The policies
// under test apply to none of them.
var story = []string{
	`1h {"action":"Submit_Job","user":"alice","job":"j1","group":"g","queue":"past"}`,
	`4h {"action":"Job_Concluded","job":"j1","runtime":10800}`,
	`5h {"action":"Submit_Job","user":"bob","job":"b1","queue":"past"}`,
	`6h {"action":"Job_Concluded","job":"b1","runtime":3600}`,
	`6h {"action":"Submit_Job","user":"alice","job":"j2","group":"g","queue":"past"}`,
	`8h0m7.5s {"action":"Job_Concluded","job":"j2","runtime":7200}`,
	`9h {"action":"Submit_Job","user":"alice","job":"j3","group":"g","queue":"past"}`,
	`9h {"action":"Job_Started","job":"j3"}`,
	`10h {"action":"Transfer","user":"alice","bytes":600e6}`,
}

// deciding returns a policy that decides the submissions after the story.
func deciding(decision string) string {
	return `policy P { ?R: Submits AND ce.queue != "past" :: ` + decision + `; }`
}

func must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func simulate(t *testing.T, policies string, events ...string) *simulation.Simulation {
	t.Helper()
	program, diagnostics := check.Files(check.File{Name: "p.xspl", Text: common + policies})
	if program == nil {
		t.Fatal(diagnostics)
	}
	s := simulation.New(program, pdp.DefaultSettings(), func(*simulation.Finding) {})
	s.KeepHistory()
	for _, line := range events {
		after, text, _ := strings.Cut(line, " ")
		e := must(xspl.ParseEvent([]byte(text)))(t)
		e.Time = start.Add(must(time.ParseDuration(after))(t))
		if err := s.Feed(e); err != nil {
			t.Fatal(err)
		}
	}
	return s
}

func set(t *testing.T, fields ...string) []pdp.Override { return must(pdp.ParseOverrides(fields))(t) }

func ofAlice(t *testing.T, fields ...string) pdp.ExplainQuery {
	return pdp.ExplainQuery{Request: xspl.NewEvent(xspl.SubmitJob, xspl.FieldUser.Text("alice")), Set: set(t, fields...), Events: 2}
}
