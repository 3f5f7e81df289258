package eval_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/check"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// TestCases runs the scripts in testdata. Their lines are:
//
//	top TEXT             adds a definition or a declaration to the file
//	in TEXT              adds a definition or a rule to the policy
//	past JSON            adds an event to PastEvents
//	denied JSON          adds an event to DeniedEvents
//	ce JSON              sets the request
//	value EXPR => WANT   evaluates as in a trigger
//	rule BODY => WANT    decides, and gives the reasons; a bare decision ignores them
//	url EXPR => WANT     builds the address of an action
func TestCases(t *testing.T) {
	paths, _ := filepath.Glob("testdata/*.test")
	if len(paths) == 0 {
		t.Fatal("no scripts")
	}
	for _, path := range paths {
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		var s script
		for i, line := range strings.Split(string(data), "\n") {
			if err := s.run(line); err != nil {
				t.Errorf("%s:%d: %v", path, i+1, err)
			}
		}
	}
}

type script struct {
	top, in string
	history eval.Events
	current xspl.Event
}

func (s *script) run(line string) error {
	command, rest, _ := strings.Cut(line, " ")
	switch command {
	case "", "#":
	case "top":
		s.top += rest + "\n"
	case "in":
		s.in += rest + "\n"
	case "past", "denied", "ce":
		return s.event(command, rest)
	default:
		text, want, _ := strings.Cut(rest, " => ")
		got, err := s.evaluate(command, text)
		if err != nil {
			got = "error: " + err.Error()
		}
		if got != want && (command != "rule" || !strings.HasPrefix(got, want+" by ")) {
			return fmt.Errorf("%s\n got %s\nwant %s", text, got, want)
		}
	}
	return nil
}

func (s *script) event(command, text string) error {
	e, err := xspl.ParseEvent([]byte(text))
	switch e.Seq = uint64(len(s.history.Past) + len(s.history.Denied) + 1); command {
	case "past":
		s.history.Past = append(s.history.Past, e)
	case "denied":
		s.history.Denied = append(s.history.Denied, e)
	default:
		s.current = e
	}
	return err
}

const reevaluated = "?R: true :: true; REEVAL_TRIGGER: true; REEVAL_CONCLUSION: true; REEVAL_MATCH: "

var frames = map[string]string{"rule": "?R: ", "value": reevaluated, "url": reevaluated + "1; REEVAL_INFRACTION: "}

func (s *script) evaluate(command, text string) (string, error) {
	program, diagnostics := check.Files(check.File{Name: "case", Text: s.top + "policy P {\n" + s.in + frames[command] + text + "\n}"})
	if program == nil {
		return "", diagnostics.Err()
	}
	p, scope := program.Policies[0], &eval.Scope{History: &s.history, Current: s.current}
	switch command {
	case "value":
		v, err := scope.Value(p.Reevaluation.Match)
		return v.String(), err
	case "url":
		return scope.URL(p.Reevaluation.Infraction[0])
	default:
		return decide(scope, p), nil
	}
}

func decide(scope *eval.Scope, p *policy.Policy) string {
	decision := scope.Decide(p.Result)
	text := decision.String()
	for _, reason := range scope.Explain(p, decision) {
		text += " by " + reason.Rule + ": " + reason.Message
	}
	return text
}
