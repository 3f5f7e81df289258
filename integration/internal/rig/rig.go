// Package rig runs the heimdall binary for end-to-end tests. Whatever it starts
// listens on loopback and is stopped when the test ends.
package rig

import (
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

// Patience bounds every wait. It is no measure of speed.
const Patience = 45 * time.Second

const pollPeriod = 10 * time.Millisecond

var buildDir string

// Main runs a package's tests, and then removes the binary that they built.
func Main(m *testing.M) (err error) {
	// The tests mostly wait, so more than one a core may run. -parallel beats this.
	if err := flag.Set("test.parallel", "4"); err != nil {
		return err
	}
	if buildDir, err = os.MkdirTemp("", "heimdall-build-"); err != nil {
		return err
	}
	m.Run()
	return os.RemoveAll(buildDir)
}

// BinaryVariable may hold the absolute path of a heimdall to test, so that none is built.
const BinaryVariable = "HEIMDALL_TEST_BINARY"

// Binary returns the path of the heimdall under test, which is built at the first call.
func Binary(t *testing.T) string {
	t.Helper()
	return Must(build())(t)
}

var build = sync.OnceValues(func() (string, error) {
	if prebuilt := os.Getenv(BinaryVariable); prebuilt != "" {
		return prebuilt, nil
	}
	root, err := moduleRoot()
	if err != nil {
		return "", err
	}
	// go test reuses a result unless something that the test itself read has changed.
	err = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && path != root && entry.IsDir() && strings.HasPrefix(entry.Name(), ".") {
			return fs.SkipDir
		}
		return err
	})
	if err != nil {
		return "", err
	}
	binary := filepath.Join(buildDir, "heimdall")
	cmd := exec.Command("go", "build", "-buildvcs=false", fmt.Sprintf("-race=%t", racing()), "-o", binary, "./cmd/heimdall")
	cmd.Dir = root
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build heimdall: %w\n%s", err, out)
	}
	return binary, nil
})

func moduleRoot() (string, error) {
	out, err := exec.Command("go", "list", "-m", "-f", "{{.Dir}}").Output()
	if err != nil {
		return "", fmt.Errorf("find the module: %w", err)
	}
	return strings.TrimSpace(string(out)), nil
}

func racing() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// Await polls until done holds, and fails the test if it never does.
func Await(t *testing.T, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !done(); time.Sleep(pollPeriod) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %s for %s", Patience, what)
		}
	}
}

// Must returns a function that fails the test on err, or else returns value.
func Must[T any](value T, err error) func(*testing.T) T {
	return func(t *testing.T) T {
		t.Helper()
		Check(t, err)
		return value
	}
}

// Check fails the test on err.
func Check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
