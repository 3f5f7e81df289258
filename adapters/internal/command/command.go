// Package command runs a scheduler's programs: without a shell, and within bounds.
package command

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

// Runner says how programs are run. Its zero value is ready for use.
type Runner struct {
	// Dir holds the programs that are named without a slash. If empty, PATH is searched.
	Dir string
	// Env is added to this process's environment, as NAME=value.
	Env []string
	// Unset lists the prefixes of variables that are not inherited.
	Unset []string
	// Timeout is 30 s by default.
	Timeout time.Duration
	// MaxOutput bounds Stdout, in bytes. The default is 256 MiB.
	MaxOutput int
}

// Output is what a program left. Stderr is cut short if it is long.
type Output struct {
	Stdout, Stderr string
	Code           int
}

const maxStderr = 64 << 10

// Run runs a program to its end. An exit code is no error; an error means that
// it could not be started, was killed, or wrote too much, and that its output is not whole.
func (r Runner) Run(ctx context.Context, program string, args ...string) (Output, error) {
	timeout := cmp.Or(r.Timeout, 30*time.Second)
	ctx, cancel := context.WithTimeoutCause(ctx, timeout, fmt.Errorf("no answer in %v", timeout))
	defer cancel()
	path := program
	if r.Dir != "" && !strings.Contains(program, "/") {
		path = r.Dir + string(filepath.Separator) + program
	}
	stdout := bounded{room: cmp.Or(r.MaxOutput, 256<<20), full: cancel}
	stderr := bounded{room: maxStderr, full: func() {}}
	cmd := exec.CommandContext(ctx, path, args...)
	cmd.Env, cmd.Stdout, cmd.Stderr = r.environment(), &stdout, &stderr
	cmd.WaitDelay = time.Second // a child of the program may hold its pipes
	err := cmd.Run()
	out := Output{Stdout: stdout.kept.String(), Stderr: stderr.kept.String(), Code: cmd.ProcessState.ExitCode()}
	var exit *exec.ExitError
	switch {
	case stdout.cut:
		err = fmt.Errorf("more than %d bytes of output", len(out.Stdout))
	case err == nil, errors.As(err, &exit) && exit.Exited():
		return out, nil
	case ctx.Err() != nil:
		err = context.Cause(ctx)
	}
	return out, fmt.Errorf("run %s: %w", program, err)
}

// Complaint is one line that says how the program ended, for an error or a log.
func (o Output) Complaint() string {
	text := strings.Join(strings.Fields(cmp.Or(strings.TrimSpace(o.Stderr), o.Stdout)), " ")
	if text == "" {
		return fmt.Sprintf("exit %d", o.Code)
	}
	return fmt.Sprintf("exit %d: %.500s", o.Code, text)
}

func (r Runner) environment() []string {
	var env []string
variables:
	for _, variable := range os.Environ() {
		for _, prefix := range r.Unset {
			if strings.HasPrefix(variable, prefix) {
				continue variables
			}
		}
		env = append(env, variable)
	}
	return append(env, r.Env...)
}

// bounded keeps the start of what is written to it.
type bounded struct {
	kept bytes.Buffer
	room int
	cut  bool
	full func()
}

func (b *bounded) Write(p []byte) (int, error) {
	n := min(len(p), b.room-b.kept.Len())
	b.kept.Write(p[:n])
	if n < len(p) {
		b.cut = true
		b.full()
	}
	return len(p), nil
}
