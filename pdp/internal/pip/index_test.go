package pip

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/check"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// That the results are right is for the monitor's property test; these are
// about what they cost.

const sets = `request Use { users: list }
Ended = PastEvents @{.action = "Job_Concluded"};
Jobs = PastEvents @{.action = "Submit_Job"};
Started = PastEvents @{.action = "Job_Started"};
Open = Jobs @{.job NOT IN Ended.job};
Mine = Ended @{.user = ce.user};
Start = ce.time - 1 HOUR;
`

func compile(t *testing.T, rules ...string) *policy.Program {
	text := sets
	for i, rule := range rules {
		text += fmt.Sprintf("policy P%d { ?R: %s; }\n", i, rule)
	}
	program, diagnostics := check.Files(check.File{Text: text})
	if program == nil {
		t.Fatal(diagnostics)
	}
	return program
}

// runJobs adds a job a minute, each of which ends at once.
func runJobs(x *Index, from, to int) xspl.Event {
	var e xspl.Event
	for n := from; n < to; n++ {
		for i, action := range []string{xspl.SubmitJob, xspl.JobStarted, xspl.JobConcluded} {
			e = xspl.NewEvent(action, xspl.FieldJob.Text(fmt.Sprint(n)), xspl.FieldUser.Text(fmt.Sprint(n%3)), xspl.FieldGroup.Text(fmt.Sprint(n%2)),
				xspl.FieldCPUs.Is(xspl.Int(int64(1+n%4))), xspl.FieldRuntime.Is(xspl.Int(600)), xspl.FieldRequestedTime.Is(xspl.Int(900)),
				xspl.Field("users").Is(xspl.List(xspl.String("1"))))
			e.Seq, e.Time = uint64(3*n+i+1), xspl.Time(time.Duration(n)*time.Minute)
			x.Add(Change{Event: e, Final: action == xspl.JobConcluded})
		}
	}
	return e
}

// held counts what the index has in memory.
func held(x *Index) (n int) {
	for _, v := range x.views {
		n += len(v.cells) + v.timers.Len()
		for _, c := range v.cells {
			n += c.entries + len(c.values) + len(c.keys)
			c.tree.walk(func(*tree) { n++ })
		}
	}
	return n
}

func TestTheseNeitherScanNorGrow(t *testing.T) {
	for _, rule := range []string{
		`true :: Mine.SUM(.cpus * .runtime / 1 HOUR) > 0`,
		`true :: (Ended @{.group = ce.group AND .user != ce.user}).AVG(.runtime) > 0`,
		`true :: (Ended @{.user IN ce.users AND .group NOT IN ce.users AND .cpus IN [1, 2]}).COUNT > 0`,
		`true :: (Ended @{.user != ce.user}).MAX(.cpus) > 0 AND Mine.MAX(.time) <= ce.time AND Mine.MAX(ce.time - .time) > 0`,
		`true :: Mine.COUNT_DISTINCT(.group) > 0 AND ce.group IN Mine.group`,
		`true :: (Mine @{.time > Start}).COUNT > 0 AND (Mine @{NOT (.time + 1 HOUR > ce.time)}).COUNT > 0`,
		`true :: (Mine @{(ce.time - .time) / 7 MINUTE < 3}).COUNT > 0 AND (Mine @{ce.time - .time < .requestedTime}).MIN(.time) <= ce.time`,
		`true :: (Mine @{.time > Start}).SUM(.cpus * MIN(.runtime, .time - Start)) > 0`,
		`true :: Mine.SUM(MAX(0, MIN(.runtime, .time - Start))) > 0`,
		`true :: (Open @{.user = ce.user AND .job != ce.job}).SUM(.cpus * MAX(.requestedTime, ce.time - MAX(.time, Start))) = 0`,
		`true :: (Started @{.job NOT IN Ended.job}).SUM(.cpus * (ce.time - .time) / 1 HOUR) = 0`,
		`true :: (Open @{.job IN Started.job}).COUNT + (Open @{.job NOT IN Started.job}).COUNT = 0`,
		`true :: (Mine @{.time > Start AND .job IN (Jobs @{.user = ce.user AND .time > Start}).job}).COUNT > 0`,
		`true :: (Jobs @{.user = ce.user AND .job IN Ended.job}).SUM(.cpus) > 0`,
		`true :: (Jobs @{.job IN (Started @{.cpus > 2}).job AND .job NOT IN Ended.job}).COUNT = 0`,
		`FORALL pe IN Mine true :: pe.cpus <= ce.cpus`,
		`EXISTS AT LEAST 2 pe IN Ended pe.user = ce.user :: pe.cpus >= ce.cpus / 2 AND ce.time - pe.time < 1 HOUR`,
		`EXISTS AT MOST 3 pe IN Open true :: ce.time - pe.time > 15 MINUTE`,
	} {
		program := compile(t, rule)
		x := New(program, 0)
		runJobs(x, 0, 240)
		before := held(x)
		scope := eval.Scope{History: x, Current: runJobs(x, 240, 1200)}
		x.Begin(scope.Current)
		p := program.Policies[0]
		if decision := scope.Decide(p.Result); decision != xspl.Allow || held(x) > before {
			t.Errorf("%s\ngives %v %v, and holds %d after %d", rule, decision, scope.Explain(p, decision), held(x), before)
		}
		for _, cost := range Costs(program)[0] {
			if cost.Unbounded || strings.Contains(cost.Decision, "scans") {
				t.Errorf("%s\nis planned as %+v", rule, cost)
			}
		}
	}
}

func TestScansAreToldApart(t *testing.T) {
	for set, unbounded := range map[string]bool{
		`Mine`: true, `Mine @{.time < Start}`: true, `Jobs @{.job NOT IN (Ended @{.time > Start}).job}`: true,
		`Mine @{.time > Start}`: false, `Open`: false,
	} {
		cost := Costs(compile(t, "true :: ("+set+" @{.cpus * ce.cpus > 8}).COUNT > 0"))[0][0]
		if cost.Unbounded != unbounded || cost.Decision != "scans the list, for .cpus * ce.cpus > 8" {
			t.Errorf("%s is planned as %+v", set, cost)
		}
	}
}

func TestEqualSetsShareTheirState(t *testing.T) {
	first := `true :: Mine.SUM(.runtime) < 5`
	program := compile(t, first, `true :: (PastEvents @{ce.user = .author.name} @{.action.name = "JOB_CONCLUDED"}).AVG(.runtime) < 9`)
	x := New(program, 0)
	if len(x.views) != 1 || Costs(program)[1][0].SharedWith != "P0" {
		t.Errorf("there are %d views, and the plan is %+v", len(x.views), Costs(program))
	}
	if New(compile(t, strings.Replace(first, "5", "6", 1)), 0).Expect(x.IDs()) || !New(compile(t, `true :: Mine.COUNT < 5`), 0).Expect(x.IDs()) {
		t.Error("a new limit needs no history, and a new aggregate does")
	}
}

func TestDeepJoinsArePlannedOnce(t *testing.T) {
	const depth = 60
	set := "Ended"
	for range depth {
		set = "(PastEvents @{.job IN " + set + ".job AND .cpus / .cpus > ce.cpus * .seq})"
	}
	if costs := Costs(compile(t, "true :: "+set+".COUNT > 0"))[0]; len(costs) != depth {
		t.Errorf("the plan has %d sets", len(costs))
	}
}

func TestThePlanSaysWhatGrows(t *testing.T) {
	for aggregate, grows := range map[string]bool{
		`(Jobs @{.job != ce.job}).COUNT`: true, `Mine.COUNT_DISTINCT(.job)`: true, `(Mine @{NOT (.time < ce.time - ce.requestedTime)}).COUNT`: true,
		`(Open @{.job != ce.job}).COUNT`: false, `Mine.MAX(ce.time - .time)`: false, `(Mine @{.cpus < ce.cpus}).COUNT`: false,
	} {
		cost := Costs(compile(t, "true :: "+aggregate+" > 0"))[0][0]
		if strings.Contains(cost.Keeps, "grows") != grows || strings.Contains(cost.Decision, "scans") {
			t.Errorf("%s is planned as %+v", aggregate, cost)
		}
	}
}
