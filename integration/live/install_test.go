//go:build live

package live_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

const demoStory = `(?s)job A  ALLOW .*job B  ALLOW .*job A  Destroy .*job C  DENY `

// wantOutput runs a command, which must succeed and print a match of the pattern.
func wantOutput(t *testing.T, cmd *exec.Cmd, pattern string) string {
	t.Helper()
	output, err := cmd.CombinedOutput()
	if err != nil || !regexp.MustCompile(pattern).Match(output) {
		t.Fatalf("%s: %v\n%s\nwant %s", cmd, err, output, pattern)
	}
	return strings.TrimSpace(string(output))
}

// TestGoInstall sees only what is committed, and so finds an embedded file that git ignores.
func TestGoInstall(t *testing.T) {
	t.Parallel()
	clone, bin := t.TempDir(), t.TempDir()
	wantOutput(t, exec.Command("git", "clone", "--quiet", "--depth=1", "file://"+rig.Must(filepath.Abs("../.."))(t), clone), "")
	commit := wantOutput(t, exec.Command("git", "-C", clone, "rev-parse", "HEAD"), "")[:12]
	tags := strings.Fields(wantOutput(t, exec.Command("git", "-C", clone, "tag", "--points-at=HEAD"), ""))

	// Built as make dist builds, the packages are in the cache wherever the clone is.
	install := exec.Command("go", "install", "-trimpath", "-buildvcs=true", "./cmd/heimdall")
	install.Dir, install.Env = clone, append(os.Environ(), "CGO_ENABLED=0", "GOBIN="+bin)
	wantOutput(t, install, "")
	rig.Check(t, os.RemoveAll(clone))

	heimdall := filepath.Join(bin, "heimdall")
	wantOutput(t, exec.Command(heimdall, "version"), strings.Join(append(tags, commit), "|"))
	demo := exec.Command(heimdall, "demo")
	demo.Dir, demo.Env = t.TempDir(), []string{"TMPDIR=" + os.TempDir()}
	wantOutput(t, demo, demoStory)
}
