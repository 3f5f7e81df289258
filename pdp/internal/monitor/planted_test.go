package monitor

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// A fault is one small change to a source, and what a test must then say. In its
// wrong text, PLANTED is true only in the run that is about this fault.
type fault struct{ file, right, wrong, test, complaint string }

const (
	property  = "TestCompiledEqualsPlain"
	simulated = "TestThePromisesHoldUnderFaults"
	differ    = "compiled and plain differ"
)

var faults = map[string]fault{
	"a window closes late":    {"../pip/motion.go", "max(nanos, 1)", "max(nanos+2*plantedIf(PLANTED, nanos-nanos+1), 1)", property, differ},
	"an exclusion is added":   {"../pip/direct.go", "1 - 2*int64(", "1 - (2-plantedIf[int64](PLANTED, 4))*int64(", property, differ},
	"a joined key never goes": {"../pip/join.go", "was > 0 && k.count > 0 && !permanent", "was > 0 && (k.count > 0 || PLANTED) && !permanent", property, differ},

	"an id is forgotten":          {"intake.go", "case found:", "case found && !PLANTED:", simulated, string(eventsCountOnce)},
	"a fingerprint is not stored": {"codec.go", "Fingerprint: r.Fingerprint", "Fingerprint: plantedIf(!PLANTED, r.Fingerprint)", simulated, string(eventsCountOnce)},
	"a job ends twice":            {"facts.go", "} else if ended {", "} else if ended && !PLANTED {", simulated, string(eventsCountOnce)},

	"a denial admits":                {"decide.go", "case xspl.Deny:", "case xspl.Deny: answer.Permitted = a.AdmitOnError && PLANTED;", simulated, string(limitsHold)},
	"a ticket counts against itself": {"jobs.go", "m.deployment.index.Withdraw(ticket.submission)", "if !PLANTED { m.deployment.index.Withdraw(ticket.submission) }", simulated, string(limitsHold)},

	"a failed attempt is the last": {"outbox.go", "r.Status == pdp.Retrying {", "r.Status == pdp.Retrying && !PLANTED {", simulated, string(actionsAreJust)},
	"an error stops a job":         {"reevaluate.go", "case overdue || decision == xspl.Deny:", "case overdue || decision == xspl.Deny || i.troubled && PLANTED:", simulated, string(actionsAreJust)},
	"a start sets no timers":       {"outage.go", "}\n\tm.reschedule()", "}\n\tif m.reschedule(); PLANTED { m.reevaluations = timetracker.Queue[*instance]{} }", simulated, string(actionsAreJust)},

	"a checkpoint lacks warnings": {"checkpoint.go", "saved.Warned != nil", "saved.Warned != nil && !PLANTED", simulated, string(stateIsJournaled)},
	"a result is not journaled":   {"outbox.go", "m.commit(Record{Result: &result})", "if PLANTED { m.applyResult(&result) } else { m.commit(Record{Result: &result}) }", simulated, string(stateIsJournaled)},
	"the clock runs backwards":    {"intake.go", "m.Advance(now);", "m.now = max(plantedIf(!PLANTED, m.now), now);", simulated, string(stateIsJournaled)},
}

const switches = `package %s
import "os"
var plantedFault = os.Getenv("PLANTED")
func plantedIf[T any](on bool, value T) (zero T) { if on { return value }; return zero }
`

// TestPlantedFaultsAreCaught builds this package's tests once, over sources that
// have every fault behind a switch, and requires a failure with each one on.
func TestPlantedFaultsAreCaught(t *testing.T) {
	t.Parallel()
	sources := map[string]string{}
	for name, f := range faults {
		file, _ := filepath.Abs(f.file)
		if sources[file] == "" {
			source, _ := os.ReadFile(file)
			sources[file] = string(source)
			sources[filepath.Join(filepath.Dir(file), "switches.go")] = fmt.Sprintf(switches, filepath.Base(filepath.Dir(file)))
		}
		if strings.Count(sources[file], f.right) != 1 {
			t.Fatalf("%s: no one place for it in %s", name, f.file)
		}
		sources[file] = strings.Replace(sources[file], f.right, strings.ReplaceAll(f.wrong, "PLANTED", fmt.Sprintf("(plantedFault == %q)", name)), 1)
	}
	binary := buildOver(t, sources)
	for name, f := range faults {
		t.Run(name, func(t *testing.T) {
			cmd := exec.Command(binary, "-test.run", "^"+f.test+"$", "-seeds=400")
			cmd.Env = append(os.Environ(), "PLANTED="+name)
			if out, err := cmd.CombinedOutput(); err == nil || !strings.Contains(string(out), f.complaint) {
				t.Errorf("the fault was not caught with %q: %v\n%.1000s", f.complaint, err, out)
			}
		})
	}
}

// buildOver returns this package's test binary, with other texts for some files.
func buildOver(t *testing.T, sources map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	write := func(name string, text []byte) string {
		name = filepath.Join(dir, name)
		if err := os.WriteFile(name, text, 0o600); err != nil {
			t.Fatal(err)
		}
		return name
	}
	replaced := map[string]string{}
	for file, text := range sources {
		replaced[file] = write(fmt.Sprint(len(replaced), ".go"), []byte(text))
	}
	overlay, _ := json.Marshal(struct{ Replace map[string]string }{replaced})
	binary := filepath.Join(dir, "faulty.test")
	if out, err := exec.Command("go", "test", "-c", "-o", binary, "-overlay", write("overlay.json", overlay), "-vet=off", ".").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return binary
}
