package rig

import (
	"cmp"
	"errors"
	"io"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"
)

// Process is one run of the binary, in a process group of its own.
type Process struct {
	t      *testing.T
	cmd    *exec.Cmd
	tmp    string
	output transcript
	exited chan struct{}
	// tether ends once the process and all that it started are gone: they
	// inherit the pipe's other end.
	tether *os.File
}

type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (r *transcript) Write(b []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.text.Write(b)
}

// Start runs heimdall with args.
func Start(t *testing.T, args ...string) *Process {
	t.Helper()
	return StartWith(t, Options{}, args...)
}

// Options change a process's surroundings.
type Options struct {
	Env []string
	// Stdout takes standard output away from [Process.Output].
	Stdout *os.File
	// Account is another one to run under, and Binary a copy of heimdall that it can reach.
	Account *syscall.Credential
	Binary  string
}

// StartWith is [Start] with options.
func StartWith(t *testing.T, options Options, args ...string) *Process {
	t.Helper()
	p := &Process{t: t, cmd: exec.Command(cmp.Or(options.Binary, Binary(t)), args...), exited: make(chan struct{})}
	p.tmp = Must(os.MkdirTemp("", "e2e"))(t) // short enough for the PDP's socket to be put there
	p.cmd.Env = slices.Concat(os.Environ(), []string{"TMPDIR=" + p.tmp, "GORACE=atexit_sleep_ms=0"}, options.Env)
	p.cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Credential: options.Account}
	if p.cmd.Stdout, p.cmd.Stderr = &p.output, &p.output; options.Stdout != nil {
		p.cmd.Stdout = options.Stdout
	}
	tether, theirs, err := os.Pipe()
	Check(t, err)
	p.tether, p.cmd.ExtraFiles = tether, []*os.File{6: theirs} // above what they pass on themselves
	Check(t, errors.Join(p.cmd.Start(), theirs.Close()))
	go func() {
		_ = p.cmd.Wait() // Wait has the exit code
		close(p.exited)
	}()
	t.Cleanup(p.clean)
	return p
}

func (p *Process) clean() {
	if !p.hasExited() {
		_ = syscall.Kill(-p.cmd.Process.Pid, syscall.SIGKILL) // it may be exiting
		<-p.exited
	}
	p.AwaitChildren()
	output := p.Output()
	if strings.Contains(output, "DATA RACE") || strings.Contains(output, "panic:") {
		p.t.Error("heimdall raced or panicked")
	}
	if p.t.Failed() {
		p.t.Logf("heimdall %s:\n%s", strings.Join(p.cmd.Args[1:], " "), output[max(0, len(output)-8000):])
	}
	Check(p.t, errors.Join(p.tether.Close(), os.RemoveAll(p.tmp)))
}

func (p *Process) hasExited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// Output returns what the process has printed so far, on both streams.
func (p *Process) Output() string {
	p.output.mu.Lock()
	defer p.output.mu.Unlock()
	return p.output.text.String()
}

// Expect waits for the output to match a regular expression, and returns its groups.
func (p *Process) Expect(pattern string) (groups []string) {
	p.t.Helper()
	re := regexp.MustCompile(pattern)
	Await(p.t, "the output "+pattern, func() bool {
		exited := p.hasExited()
		groups = re.FindStringSubmatch(p.Output())
		return groups != nil || exited
	})
	if groups == nil {
		p.t.Fatalf("heimdall exited without printing %s", pattern)
	}
	return groups
}

// Pid returns the process's id.
func (p *Process) Pid() int { return p.cmd.Process.Pid }

// Signal signals the process alone.
func (p *Process) Signal(signal syscall.Signal) {
	p.t.Helper()
	Check(p.t, p.cmd.Process.Signal(signal))
}

// SignalGroup signals its children too, as a terminal or systemd does.
func (p *Process) SignalGroup(signal syscall.Signal) {
	p.t.Helper()
	Check(p.t, syscall.Kill(-p.cmd.Process.Pid, signal))
}

// Wait waits for the process to exit with this code; death by a signal is -1.
func (p *Process) Wait(want int) {
	p.t.Helper()
	Await(p.t, "heimdall to exit", p.hasExited)
	if p.cmd.ProcessState.ExitCode() != want {
		p.t.Fatalf("heimdall ended with %s, want the exit code %d", p.cmd.ProcessState, want)
	}
}

// AwaitChildren waits until the process and all that it started are gone.
func (p *Process) AwaitChildren() {
	p.t.Helper()
	Check(p.t, p.tether.SetReadDeadline(time.Now().Add(Patience)))
	if _, err := io.Copy(io.Discard, p.tether); err != nil {
		p.t.Errorf("a child process is left: %v", err)
		_ = syscall.Kill(-p.cmd.Process.Pid, syscall.SIGKILL) // it may have left the group
	}
}

// WantNoTrace checks that a process that has exited left no child and no temporary file.
func (p *Process) WantNoTrace() {
	p.t.Helper()
	p.AwaitChildren()
	if litter := Must(os.ReadDir(p.tmp))(p.t); len(litter) > 0 {
		p.t.Errorf("temporary files are left: %v", litter)
	}
}
