package check_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
)

func manual(t *testing.T) (text string, examples []string) {
	t.Helper()
	text = strings.ReplaceAll(read(t, "../../docs/xspl.md"), "\r\n", "\n")
	for _, block := range regexp.MustCompile("(?s)```xspl\n(.*?)```").FindAllStringSubmatch(text, -1) {
		examples = append(examples, block[1])
	}
	if len(examples) == 0 {
		t.Fatal("the manual has no examples")
	}
	return text, examples
}

func TestManualsExamplesCheck(t *testing.T) {
	_, examples := manual(t)
	for _, example := range examples {
		flawless(t, example)
	}
}

func TestManualsFirstExampleGivesItsOutput(t *testing.T) {
	text, examples := manual(t)
	program, history := compile(t, examples[0]), &eval.Events{}
	var got []string
	for _, line := range regexp.MustCompile(`(?m)^\{"time".*`).FindAllString(text, -1) {
		e, err := xspl.ParseEvent([]byte(line))
		if err != nil {
			t.Fatal(err)
		}
		if !program.Schema.Lookup(e.Action()).Fact {
			p, scope := program.Policies[0], eval.Scope{History: history, Current: e}
			decision := scope.Decide(p.Result)
			row := fmt.Sprintf("decision,%s,%s,%s,%s,%s,", e.Time, e.Action(), e.User(), e.Job(), decision)
			if decision != xspl.Allow {
				reason := scope.Explain(p, decision)[0]
				got = append(got, fmt.Sprintf("%sfalse,%s,%s,%q", row, reason.Policy, reason.Rule, reason.Message))
				continue
			}
			got = append(got, row+"true,,,")
		}
		history.Past = append(history.Past, e)
	}
	if want := ",message\n" + strings.Join(got, "\n") + "\n```"; !strings.Contains(text, want) {
		t.Errorf("the manual's output should end%s", want)
	}
}
