package monitor

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// TestPlantedFaultsAreCaught builds the property test over sources with one
// small fault each, and requires it to fail.
func TestPlantedFaultsAreCaught(t *testing.T) {
	for name, fault := range map[string]struct{ file, right, wrong string }{
		"a window closes late":    {"../pip/motion.go", "max(nanos, 1)", "nanos+2"},
		"an exclusion is added":   {"../pip/direct.go", "1 - 2*int64(", "1 + 2*int64("},
		"a joined key never goes": {"../pip/join.go", "was > 0 && k.count > 0 && !permanent", "was > 0 && !permanent"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			original, _ := filepath.Abs(fault.file)
			source, err := os.ReadFile(original)
			if err != nil || strings.Count(string(source), fault.right) != 1 {
				t.Fatalf("no one place for the fault in %s: %v", fault.file, err)
			}
			dir := t.TempDir()
			faulty, overlay := filepath.Join(dir, "faulty.go"), filepath.Join(dir, "overlay.json")
			replacements, _ := json.Marshal(struct{ Replace map[string]string }{map[string]string{original: faulty}})
			for file, text := range map[string]string{faulty: strings.Replace(string(source), fault.right, fault.wrong, 1), overlay: string(replacements)} {
				if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
					t.Fatal(err)
				}
			}
			out, err := exec.Command("go", "test", "-overlay", overlay, "-vet=off", "-run", "^TestCompiledEqualsPlain$", ".").CombinedOutput()
			if err == nil || !strings.Contains(string(out), "compiled and plain differ") {
				t.Errorf("the fault was not caught: %v\n%s", err, out)
			}
		})
	}
}
