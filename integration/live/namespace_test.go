//go:build live

package live_test

import (
	"context"
	"flag"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

const (
	// insideVariable names the test that a process was started to run.
	insideVariable = "HEIMDALL_TEST_ISOLATED"
	// isolationLimit ends a test that hangs. It leaves time for one that builds packages.
	isolationLimit = 8 * time.Minute
)

// isolated runs a top-level test again, as root, in namespaces of its own, and
// reports whether this is that run:
//
//	if !isolated(t) {
//		return
//	}
//
// There the network has loopback only, as the schedulers' daemons listen on every
// address. Process ids are its own too, so the kernel ends exactly what the test
// started, daemons and jobs included, however the test ends.
func isolated(t *testing.T) bool {
	t.Helper()
	if os.Getenv(insideVariable) == t.Name() {
		if links := rig.Must(net.Interfaces())(t); !loopbackOnly(links) {
			t.Fatalf("the namespace has more than loopback: %v", links)
		}
		return true
	}
	if os.Geteuid() != 0 {
		t.Fatal("this test needs root, to make namespaces and to run jobs under other accounts")
	}
	t.Parallel()
	binary, tmp := rig.Binary(t), openDir(t)
	t.Cleanup(func() { rig.Check(t, os.RemoveAll(tmp)) })

	run := "^" + regexp.QuoteMeta(t.Name()) + "$"
	if _, subtests, ok := strings.Cut(flag.Lookup("test.run").Value.String(), "/"); ok {
		run += "/" + subtests
	}
	// The shell stays as process 1, to reap orphans. Some daemons take 127.0.0.1 for no address.
	const script = `ip link set lo up && ip address add 127.0.0.2/8 dev lo && "$@"; exit $?`
	ctx, cancel := context.WithTimeout(t.Context(), isolationLimit+rig.Patience)
	defer cancel()
	cmd := exec.CommandContext(ctx, "unshare", "--net", "--ipc", "--pid", "--mount-proc", "--kill-child",
		"sh", "-c", script, "sh", rig.Must(os.Executable())(t), "-test.v", "-test.run="+run, "-test.timeout="+isolationLimit.String())
	cmd.Env = append(os.Environ(), insideVariable+"="+t.Name(), rig.BinaryVariable+"="+binary,
		"TMPDIR="+tmp, "PATH="+os.Getenv("PATH")+":/usr/sbin:/sbin")
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	runtime.LockOSThread() // that signal comes when the starting thread ends
	defer runtime.UnlockOSThread()
	output, err := cmd.CombinedOutput()
	t.Logf("in its namespaces:\n%s", output)
	if err != nil || !strings.Contains(string(output), "--- PASS: "+t.Name()+" ") {
		t.Fatalf("the test did not pass: %v", err)
	}
	return false
}

func loopbackOnly(links []net.Interface) bool {
	for _, link := range links {
		if link.Flags&net.FlagUp != 0 && link.Flags&net.FlagLoopback == 0 {
			return false
		}
	}
	return true
}

// openDir returns a new folder that every account may enter, with a path short
// enough for sockets. In an isolated test it is removed once all processes are gone.
func openDir(t *testing.T) string {
	t.Helper()
	dir := rig.Must(os.MkdirTemp("", "live"))(t)
	rig.Check(t, os.Chmod(dir, 0o755))
	return dir
}

// serveAs starts a server under another account, from copies that it can read, and returns its admin.
func serveAs(t *testing.T, server *rig.Server, account string) rig.Client {
	t.Helper()
	dir := openDir(t)
	// Were we to write the copy, a fork in another test could keep it open for writing.
	const script = `cp -r "$1"/. "$2" "$3" && chown -R "$4" "$3"`
	rig.Check(t, exec.Command("sh", "-c", script, "sh", server.Dir, rig.Binary(t), dir, account).Run())
	server.Dir = dir
	server.Options = rig.Options{Binary: filepath.Join(dir, filepath.Base(rig.Binary(t))), Account: credentialOf(t, account), Env: []string{"TMPDIR=" + dir}}
	server.Start()
	return server.Client
}
