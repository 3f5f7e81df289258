package inquiry_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func find(steps []*pdp.Step, text string) *pdp.Step {
	for _, step := range steps {
		if step.Text == text {
			return step
		}
		if found := find(step.Parts, text); found != nil {
			return found
		}
	}
	return nil
}

func result(s *pdp.Step) string {
	if s == nil {
		return "no step"
	}
	text := s.Value + s.Error
	if s.Skipped {
		text += "skipped"
	}
	if s.Events != nil {
		text += fmt.Sprint(" from ", s.Events.Count, s.Events.Unknown)
		for _, e := range s.Events.Latest {
			text += strings.TrimSuffix(" "+e.Job+":"+e.Amount, ":")
		}
	}
	return text
}

func TestSteps(t *testing.T) {
	for _, c := range []struct{ decision, step, want string }{
		{"Used < 1", "Used", "5h from 2 j2:2h j1:3h"},
		{"Done.COUNT < 1", "Done.COUNT", "3 from 3 j2 b1"},
		{"Open.COUNT < 1", "Open.COUNT", "1 from 1 j3"},
		{"Sent < 1 GB", "Sent", "600 MB from 1 :600 MB"},
		{"X < 1; X = Runs.SUM(.runtime / 3600)", "X", "5 from 2 j2:2h j1:3h"},
		{"X < 1; X = Runs.SUM(MAX(0, .runtime - 2 HOUR))", "X", "1h from 1 j1:1h"},
		{"X < 1; X = Done @{ce.time - .time <= 4 HOUR}.COUNT", "X", "2 from 2 j2 b1"},
		{"X < 1; X = Done @{ce.time - .time > 3 HOUR}.COUNT", "X", "2 from 2 b1 j1"},
		{"X < 1; X = Done @{.runtime > Done.AVG(.runtime)}.COUNT", "X", "1 from 1 j1"},
		{"X < 1; X = DeniedEvents.COUNT", "X", "0 from 0"},
		{"ce.user NOT IN Done.user", "ce.user NOT IN Done.user", "false from 2 j2 j1"},
		{"ce.cpus = 1 OR Used < 1", "Used < 1", "skipped"},
		{"ce.cpus = 2 AND Used < 1", "Used < 1", "skipped"},
		{"IF(ce.cpus = 1, Sent, Used) < 1", "Used", "skipped"},
		{"IF(ce.cpus = 2, Sent, Used) < 1", "Sent", "skipped"},
		{"(ce.cpus ?? Used) < 1", "Used", "skipped"},
		{"ce.requestedTime < Used", "Used", "skipped"},
		{"Used / (ce.cpus - 1) < 1", "Used / (ce.cpus - 1)", "Used / (ce.cpus - 1): division by zero"},
		{"Used + Sent + 1 < 1", "Used + Sent", "no step"},
		{"Used < limit; limit = 7200", "limit", "2h"},
	} {
		x := must(simulate(t, deciding(c.decision), story...).Explain(t.Context(), 0, ofAlice(t)))(t)
		if got := result(find(x.Policies, c.step)); got != c.want {
			t.Errorf("%s: %s is %s, want %s", c.decision, c.step, got, c.want)
		}
		if got := x.Policies[0].Value; got != x.Answer.Decision.String() {
			t.Errorf("%s: the tree has %s, and the answer %s", c.decision, got, x.Answer)
		}
	}
}

func TestASetInsideAQuantifierFollowsItsEvent(t *testing.T) {
	const policy = `policy P { ?R: EXISTS pe IN Done ce.cpus = 4 :: Done @{.user = pe.user}.COUNT = 1; }`
	x := must(simulate(t, policy, story...).Explain(t.Context(), 0, ofAlice(t, "cpus=4")))(t)
	if got := result(find(x.Policies, "members for which it holds")); got != "1 from 1 b1" {
		t.Error(got)
	}
}

func TestALargeTreeIsCut(t *testing.T) {
	terms := make([]string, 300)
	for i := range terms {
		terms[i] = fmt.Sprint("ce.cpus < ", i+2)
	}
	x := must(simulate(t, deciding(strings.Join(terms, " AND "))).Explain(t.Context(), 0, ofAlice(t)))(t)
	if decision := x.Policies[0].Parts[0].Parts[1]; !decision.Cut || len(decision.Parts) > 250 || decision.Value != "true" || len(decision.Text) > 210 {
		t.Errorf("got %d parts of %+v", len(decision.Parts), decision.Text)
	}
}

func TestOverrides(t *testing.T) {
	s := simulate(t, deciding("true"))
	for given, want := range map[string]string{
		"bytes=1h30m": "5400", "bytes=10 HOURS": "36000", "bytes=1.5GB": "1500000000", "bytes=2kib": "2048", "bytes=1e3": "1000",
		"user=007": `"007"`, "user=/CN=A B": `"/CN=A B"`, "user=": "absent", "fast=true": "true",
		`tags=a, 2,"3"`: `["a", 2, "3"]`, "author.level=3": "3", "parameter[1]=x": `"x"`,
		"bytes=2M": `"2M" is not a number`, "bytes=1h30": "is not a number", "fast=1": "not true or false",
		"byte=1": "there are action, author.homeHost, bytes", "time=0": "not a field that can be set", "action=Job_Started": "is a fact",
	} {
		q := ofAlice(t, "action=Transfer", given)
		x, err := s.Explain(t.Context(), start, q)
		if got := x.Request.Get(q.Set[1].Field).String(); err == nil && got != want {
			t.Errorf("%s: got %s, want %s", given, got, want)
		} else if err != nil && (!errors.Is(err, pdp.ErrInvalid) || len(want) < 9 || !strings.Contains(err.Error(), want)) {
			t.Errorf("%s: got %v, want %s", given, err, want)
		}
	}
	if x := must(s.Explain(t.Context(), start, ofAlice(t)))(t); x.Request.Get(xspl.FieldCPUs) != xspl.Int(1) {
		t.Errorf("got %s cpus, want 1", x.Request.Get(xspl.FieldCPUs))
	}
}
