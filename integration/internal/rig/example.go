package rig

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// InExample runs a go command in the example adapter's module, without the network.
func InExample(t *testing.T, verb string, args ...string) {
	t.Helper()
	const heimdall = "github.com/heimdall-pdp/heimdall"
	root := Must(moduleRoot())(t)
	read := func(name string) []byte { return Must(os.ReadFile(filepath.Join(root, name)))(t) }
	// Its workspace would ask for the go.mod of modules that nothing has needed yet.
	dir := t.TempDir()
	_, requirements, _ := strings.Cut(string(read("go.mod")), "\nrequire")
	module := fmt.Appendf(read("adapters/example/go.mod"), "replace %s => ../..\nrequire %[1]s v0.0.0\nrequire%s", heimdall, requirements)
	Check(t, os.WriteFile(dir+"/go.mod", module, 0o600))
	Check(t, os.WriteFile(dir+"/go.sum", read("go.sum"), 0o600))
	// Building as this test was built reuses the packages that are compiled already.
	cmd := exec.Command("go", append([]string{verb, "-modfile=" + dir + "/go.mod", "-buildvcs=false", fmt.Sprintf("-race=%t", racing())}, args...)...)
	cmd.Dir = filepath.Join(root, "adapters", "example")
	cmd.Env = append(cmd.Environ(), "GOPROXY=off", "GOWORK=off", "GOFLAGS=")
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("go %s: %v\n%s", verb, err, out)
	}
}
