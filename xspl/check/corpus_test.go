package check_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

func corpus(t *testing.T, path string) string {
	t.Helper()
	root := os.Getenv("HEIMDALL_CORPUS")
	if root == "" {
		t.Skip("HEIMDALL_CORPUS does not name a folder with the paper's figures in paper/ and policies in cases/")
	}
	return filepath.Join(root, path)
}

func figure(t *testing.T, number string) string {
	t.Helper()
	return read(t, corpus(t, "paper/figure"+number+".txt"))
}

func mend(t *testing.T, text, pattern, replacement string) string {
	t.Helper()
	mended := regexp.MustCompile(pattern).ReplaceAllString(text, replacement)
	if mended == text {
		t.Fatalf("nothing matches %s", pattern)
	}
	return mended
}

func flawless(t *testing.T, text string) *policy.Policy {
	t.Helper()
	if diagnostics := diagnose(text); len(diagnostics) > 0 {
		t.Fatal(diagnostics)
	}
	return compile(t, text).Policies[0]
}

func TestCasesHaveNoWarnings(t *testing.T) {
	for _, path := range glob(t, corpus(t, "cases/*.xspl")) {
		flawless(t, read(t, path))
	}
}

func TestFigure2(t *testing.T) {
	p, history := flawless(t, figure(t, "2")), &eval.Events{}
	scope := eval.Scope{History: history, Current: xspl.NewEvent(xspl.SubmitJob)}
	for _, job := range []string{"a", "b", "c", "d"} {
		e := xspl.NewEvent(xspl.SubmitJob, xspl.FieldJob.Text(job))
		e.Time = 0
		history.Past = append(history.Past, e)
	}
	for after, want := range map[time.Duration]xspl.Decision{15 * time.Minute: xspl.Allow, 15*time.Minute + 1: xspl.Deny} {
		if scope.Current.Time = xspl.Time(after); scope.Decide(p.Result) != want {
			t.Errorf("after %v: got %v, want %v", after, scope.Decide(p.Result), want)
		}
	}
}

// figure3Faults are in the order in which they are mended.
var figure3Faults = []struct{ message, pattern, replacement string }{
	{":2:47: unclosed brace", `";\n`, "\"};\n"},
	{":15:20: undefined set JobSubmitted (did you mean JobsSubmitted?)", `JobSub`, "JobsSub"},
	{":21:5: cannot subtract a point in time", `\S+ - \(`, ".time - ("},
	{":4:5: warning: this holds for every past event", `(\.time) - (ce\.time)`, "$2 - $1"},
}

func TestFigure3(t *testing.T) {
	text := figure(t, "3")
	for i, next := range figure3Faults {
		got, left := diagnose(text), figure3Faults[i:]
		if len(got) != len(left)+1 { // the idle bound is there twice
			t.Errorf("with %d faults mended, got\n%s", i, got)
		}
		for _, fault := range left {
			if !strings.Contains(got.String(), fault.message) {
				t.Errorf("with %d faults mended, %q is missing from\n%s", i, fault.message, got)
			}
		}
		text = mend(t, text, next.pattern, next.replacement)
	}
	flawless(t, text)
}

func TestFigure4(t *testing.T) {
	text := figure(t, "3")
	for _, fault := range figure3Faults {
		text = mend(t, text, fault.pattern, fault.replacement)
	}
	tags := mend(t, mend(t, figure(t, "4"), `\?\n`, "?"), `\]"`, "]")
	r := flawless(t, mend(t, text, `\}\s*$`, tags+"}")).Reevaluation

	scope := eval.Scope{Current: xspl.NewEvent(xspl.SubmitJob, xspl.FieldJob.Text("7 &x=/"))}
	got, err := scope.URL(r.Infraction[0])
	if want := strings.Split(tags, `"`)[5] + "7%20%26x%3D%2F"; err != nil || got != want || r.Period != 15*time.Minute {
		t.Errorf("got %s, %v every %v; want %s", got, err, r.Period, want)
	}
}

func TestFigure6(t *testing.T) {
	p := flawless(t, mend(t, mend(t, figure(t, "6"), `\.\.\.\n`, ""), `\.\.`, "::"))
	history := &eval.Events{}
	scope := eval.Scope{History: history, Current: xspl.NewEvent(xspl.SubmitJob, xspl.FieldTargetHost.Text("here"))}
	if got := scope.Decide(p.Result); got != xspl.Deny {
		t.Errorf("with no history: %v", got)
	}
	history.Past = append(history.Past, xspl.NewEvent(xspl.JobConcluded,
		xspl.FieldAuthorHost.Text("there"), xspl.FieldTargetHost.Text("here"), xspl.FieldRuntime.Is(xspl.Int(1))))
	if got := scope.Decide(p.Result); got != xspl.Allow {
		t.Errorf("after a job for another site: %v", got)
	}
}
