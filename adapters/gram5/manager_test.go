package gram5

import (
	"bufio"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/adaptertest"
)

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func configOf(args ...string) *Config {
	c, fs := new(Config), flag.NewFlagSet("gram5", flag.ContinueOnError)
	c.Flags(fs)
	check(fs.Parse(args))
	return c
}

func needLinux(t *testing.T) {
	t.Helper()
	if runtime.GOOS != "linux" {
		t.Skip("the adapter needs Linux")
	}
}

func needPerl(t *testing.T) {
	t.Helper()
	needLinux(t)
	if exec.Command("perl", "-MJSON::PP", "-e", "1").Run() != nil {
		t.Skip("the module needs Perl with its core modules")
	}
}

// socketPath is short enough, and needs quoting in Perl.
func socketPath(t *testing.T) string {
	dir := must(os.MkdirTemp("", "gram5"))
	t.Cleanup(func() { check(os.RemoveAll(dir)) })
	return filepath.Join(dir, `it's $a @b \`)
}

// rsl is a job description, as the module gets it.
type rsl map[string][]string

// manager runs the real module, and real jobs, under a stand-in for Globus.
type manager struct {
	t    *testing.T
	dir  string
	args []string
	in   io.Writer
	out  *bufio.Reader
	jobs []*managedJob

	polled time.Time
}

type managedJob struct {
	id string
	// input is the job's. A job that reads it ends when it is closed, at the latest with the test.
	input *os.File
	view  adaptertest.View
	code  int
}

// newManager takes the adapter's options, and pairs of the module's variables and their values.
func newManager(t *testing.T, args []string, settings ...string) *manager {
	m := &manager{t: t, dir: t.TempDir(), args: append([]string{"--socket", socketPath(t), "--scan-interval=20ms"}, args...)}
	module := filepath.Join(m.dir, "heimdall.pm")
	check(os.WriteFile(module, []byte(must(configOf(m.args...).Files())[0].Text), 0o600))
	cmd := exec.Command("perl", append([]string{"testdata/manager.pl", module, "END_PATIENCE", "60"}, settings...)...)
	var warnings strings.Builder
	cmd.Stderr = &warnings
	in := must(cmd.StdinPipe())
	m.in, m.out = in, bufio.NewReader(must(cmd.StdoutPipe()))
	check(cmd.Start())
	t.Cleanup(func() {
		for _, j := range m.jobs {
			_ = j.input.Close()
			if k, ok := parseKeeper(j.id); ok {
				check(procFS("/proc").signal(process{pid: k.pid, uid: k.uid, born: k.born}, syscall.SIGKILL))
			}
		}
		check(in.Close())
		if err := cmd.Wait(); err != nil || warnings.Len() > 0 {
			t.Errorf("the module: %v\n%s", err, &warnings)
		}
	})
	return m
}

func (m *manager) call(j *managedJob, command string, description rsl) {
	m.t.Helper()
	must(fmt.Fprintf(m.in, "%s %s\n", command, must(json.Marshal(description))))
	for {
		line, err := m.out.ReadString('\n')
		if err != nil {
			m.t.Fatalf("%s: %v", command, err)
		}
		if message, ok := strings.CutPrefix(line, "message "); ok {
			j.view.Message += message
			continue
		}
		var kind, id string
		must(fmt.Sscan(line, &kind, &j.code, &id))
		switch {
		case kind == "error" || j.code == 4:
			j.view.State = adaptertest.Removed
		case j.code == 8:
			j.view.State = adaptertest.Finished
		case id != "-":
			j.id, j.view.State = id, adaptertest.Running
		}
		return
	}
}

// submit submits a shell script, which runs in the manager's folder.
func (m *manager) submit(script string, more rsl) *managedJob {
	m.t.Helper()
	fifo := filepath.Join(m.dir, "input"+strconv.Itoa(len(m.jobs)))
	check(syscall.Mkfifo(fifo, 0o600))
	j := &managedJob{input: must(os.OpenFile(fifo, os.O_RDWR, 0))}
	m.jobs = append(m.jobs, j)
	description := rsl{"executable": {"/bin/sh"}, "arguments": {"-c", `cd "$0"; ` + script, m.dir}, "stdin": {fifo}}
	maps.Copy(description, more)
	m.call(j, "submit", description)
	return j
}

func (m *manager) job(handle string) *managedJob { return m.jobs[must(strconv.Atoi(handle))] }

func (m *manager) Args() []string                   { return m.args }
func (m *manager) Start(string)                     {}
func (m *manager) Finish(job string)                { check(m.job(job).input.Close()) }
func (m *manager) Look(job string) adaptertest.View { return m.job(job).view }

func (m *manager) Submit(string) string {
	m.submit("exec cat", nil)
	return strconv.Itoa(len(m.jobs) - 1)
}

// pollPause spares the processor, as each poll reads all of /proc.
const pollPause = 50 * time.Millisecond

func (m *manager) Tick() {
	time.Sleep(time.Until(m.polled.Add(pollPause)))
	defer func() { m.polled = time.Now() }()
	for _, j := range m.jobs {
		if j.view.State == adaptertest.Running {
			m.call(j, "poll", rsl{"jobid": {j.id}})
		}
	}
}

func TestConformance(t *testing.T) {
	needPerl(t)
	t.Parallel()
	adaptertest.Run(t, adaptertest.Suite{
		Open: func(args []string) (adapters.Adapter, error) { return configOf(args...).Open(slog.Default()) },
		New: func(t *testing.T, _ bool) adaptertest.Scheduler {
			t.Parallel()
			return newManager(t, []string{"--signals=false", "--timeout=2s", "--scan-interval=50ms"})
		},
		Users: []string{must(lookUp(t.Context(), os.Getuid())).name},
	})
}
