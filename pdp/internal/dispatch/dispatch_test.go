package dispatch

import (
	"fmt"
	"slices"
	"testing"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/check"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

func TestAnEventFindsOnlyWhatItMayConcern(t *testing.T) {
	text := "request Use {}"
	for i, trigger := range []string{
		`ce.action = "Use"`,
		`ce.action = "Submit_Job" AND ce.queue = "q" AND ce.group = "a"`,
		`ce.group IN ["b", "c"] AND ce.action IN ["Submit_Job", "use"]`,
		`ce.user = "u" OR ce.user = "v"`,
		`1 / ce.cpus > 0 AND ce.action = "Use"`, // any event may make it an error
	} {
		text += fmt.Sprintf(" policy P%d { ?R: %s :: true; }", i, trigger)
	}
	program, diagnostics := check.Files(check.File{Text: text})
	if program == nil {
		t.Fatal(diagnostics)
	}
	var conditions []Condition
	for i, p := range program.Policies {
		conditions = append(conditions, Condition{i, p.Result.Trigger.Terms()})
	}
	table := New(policy.Current, conditions)
	for event, want := range map[string][]int{
		`{"action":"USE"}`:                                {0, 4},
		`{"action":"Use","group":"c","user":"v"}`:         {0, 2, 3, 4},
		`{"action":"Submit_Job","queue":"q","group":"a"}`: {1, 4},
		`{"action":"Submit_Job","queue":"q","group":"z"}`: {4},
		`{"action":"Other","group":"b"}`:                  {4},
	} {
		e, _ := xspl.ParseEvent([]byte(event))
		if got := table.Find(nil, xspl.FoldAction(e.Action()), e); !slices.Equal(got, want) {
			t.Errorf("%s finds %v, want %v", event, got, want)
		}
	}
}
