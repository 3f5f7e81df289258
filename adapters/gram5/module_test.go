package gram5

import (
	"bufio"
	"context"
	"errors"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/adaptertest"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func await(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain for %s", what)
		}
	}
}

// serve runs an adapter for the manager until stop is called or the test ends.
func (m *manager) serve(host *adaptertest.Host) (a adapters.Adapter, stop func()) {
	ctx, cancel := context.WithCancel(m.t.Context())
	a = must(configOf(m.args...).Open(slog.New(slog.DiscardHandler)))
	follow := must(a.Start(ctx, adapters.Setup{Name: "g", Position: host.Position()}, host))
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		check(follow())
	}()
	stop = func() { cancel(); <-ended }
	m.t.Cleanup(stop)
	return a, stop
}

func servedManager(t *testing.T, settings ...string) (*manager, *adaptertest.Host, adapters.Adapter) {
	needPerl(t)
	t.Parallel()
	m, host := newManager(t, []string{"--signals=false", "--timeout=30s"}, settings...), adaptertest.NewHost("g")
	a, _ := m.serve(host)
	return m, host, a
}

func find(host *adaptertest.Host, action string) (xspl.Event, bool) {
	for _, e := range host.Events() {
		if e.Action() == action {
			return e, true
		}
	}
	return xspl.Event{}, false
}

func awaitEvent(t *testing.T, host *adaptertest.Host, action string) (e xspl.Event) {
	t.Helper()
	await(t, action, func() (ok bool) { e, ok = find(host, action); return ok })
	return e
}

func wantFields(t *testing.T, e xspl.Event, want ...xspl.Attribute) {
	t.Helper()
	for _, w := range want {
		if got := e.Get(w.Field); got != w.Value {
			t.Errorf("%s has %s = %v, want %v", e.Action(), w.Field, got, w.Value)
		}
	}
}

// pid waits until a job has written one to the file pid.
func (m *manager) pid() (pid int) {
	await(m.t, "the job's pid", func() bool {
		text, _ := os.ReadFile(filepath.Join(m.dir, "pid"))
		pid, _ = strconv.Atoi(strings.TrimSpace(string(text)))
		return pid > 0
	})
	return pid
}

func gone(pid int) bool {
	_, err := procFS("/proc").process(pid)
	return errors.Is(err, errGone)
}

// daemon leaves a process in a session of its own, which ignores SIGTERM and has no parent.
const daemon = `perl -MPOSIX -e 'fork and exit; setsid; fork and exit; $SIG{TERM} = "IGNORE"; open F, ">pid"; print F $$; close F; <STDIN>'`

func TestDescriptionBecomesTheSubmission(t *testing.T) {
	m, host, _ := servedManager(t)
	j := m.submit("exit 3", rsl{"count": {"2"}, "max_wall_time": {"90"}, "queue": {"7"}, "project": {"é \"x\"\n"}, "cache_tag": {"https://h:1/2/3/"}})
	me := must(lookUp(t.Context(), os.Getuid()))
	wantFields(t, awaitEvent(t, host, xspl.JobConcluded),
		xspl.FieldJob.Text("g/"+j.id), xspl.FieldLocalID.Text(j.id), xspl.FieldUser.Text(me.name), xspl.FieldGroup.Text(me.group),
		xspl.FieldCPUs.Is(xspl.Int(2)), xspl.FieldRequestedTime.Is(xspl.Int(5400)), xspl.FieldExecutable.Text("/bin/sh"),
		xspl.FieldQueue.Text("7"), fieldProject.Text("é \"x\"\n"), fieldContact.Text("https://h:1/2/3/"),
		xspl.FieldOutcome.Is(xspl.Failed.Value()), xspl.FieldExitCode.Is(xspl.Int(3)))
}

func TestBadDescriptionsAreRefused(t *testing.T) {
	m, host, _ := servedManager(t)
	for want, description := range map[string]rsl{
		"count must be at least 1":             {"count": {"0"}},
		"count must be a whole number":         {"count": {"-1"}},
		"max_wall_time must be a whole number": {"max_wall_time": {"1", "2"}},
		"must not have -seg-module":            {"use_fork_starter": {"1"}},
		"the request is too long":              {"project": {strings.Repeat("x", 2*maxRequest)}},
	} {
		if j := m.submit("true", description); j.code != 162 || !strings.Contains(j.view.Message, want) {
			t.Errorf("got %d %q, want 162 and %q", j.code, j.view.Message, want)
		}
	}
	if events := host.Events(); len(events) > 0 {
		t.Errorf("recorded: %v", events)
	}
}

func TestJobThatCannotStart(t *testing.T) {
	m, host, _ := servedManager(t)
	if j := m.submit("", rsl{"executable": {"/no/such/program"}}); j.code != 5 {
		t.Errorf("the error is %d, want the fork module's 5", j.code)
	}
	wantFields(t, awaitEvent(t, host, xspl.JobConcluded), xspl.FieldOutcome.Is(xspl.Rejected.Value()), xspl.FieldRuntime.Is(xspl.Int(0)))
}

func TestDaemonIsFollowedThroughARestart(t *testing.T) {
	needPerl(t)
	t.Parallel()
	m, host := newManager(t, []string{"--timeout=30s"}, "KILL_AFTER", "0.05"), adaptertest.NewHost("g")
	_, stop := m.serve(host)
	j := m.submit("until [ -e go ]; do sleep 0.02; done; echo $$ >leader; exec "+daemon, nil)
	awaitEvent(t, host, xspl.JobStarted)
	stop()
	check(os.WriteFile(filepath.Join(m.dir, "go"), nil, 0o600))
	pid := m.pid()
	leader := must(strconv.Atoi(strings.TrimSpace(string(must(os.ReadFile(filepath.Join(m.dir, "leader")))))))
	await(t, "the leader to exit", func() bool { return gone(leader) })

	a, _ := m.serve(host)
	m.Tick()
	if open := must(a.Jobs(t.Context())); len(open) != 1 || j.view.State != adaptertest.Running {
		t.Fatalf("the open jobs are %q, and the job is %s", open, j.view.State)
	}
	m.call(j, "cancel", rsl{"jobid": {j.id}})
	wantFields(t, awaitEvent(t, host, xspl.JobConcluded), xspl.FieldOutcome.Is(xspl.Cancelled.Value()))
	if !gone(pid) {
		t.Error("the daemon outlived its job")
	}
}

func TestKeeperStopsAJobThatNobodyPolls(t *testing.T) {
	m, host, a := servedManager(t, "ASK_EVERY", "0.05", "KILL_AFTER", "0.05")
	j := m.submit(daemon, nil)
	pid := m.pid()
	action := adapters.Action{Kind: adapters.Destroy, Event: awaitEvent(t, host, xspl.JobStarted), Reason: "no more"}
	await(t, "the destroy", func() bool { return a.Act(t.Context(), action).Status == adapters.Done })
	if m.Tick(); !gone(pid) || j.code != 9 || j.view.Message != "heimdall: no more\n" {
		t.Errorf("gone: %t; a later poll gives %d %q", gone(pid), j.code, j.view.Message)
	}
}

func TestStageOutKeepsOddNamesFromTheShell(t *testing.T) {
	m, _, _ := servedManager(t)
	for name, want := range map[string]string{"/bin/a-1.sh": "fork", "/bin/a;b": "base", "/a b": "base", "/a\n": "base"} {
		var j managedJob
		if m.call(&j, "stage_out", rsl{"executable": {name}}); j.id != want {
			t.Errorf("%q goes to the %s class, want %s", name, j.id, want)
		}
	}
}

func TestModuleRefusesWithoutASoundAnswer(t *testing.T) {
	needPerl(t)
	for name, answer := range map[string]string{
		"silence": "", "no JSON": "ok\n", "no object": "[]\n", "no verdict": "{}\n", "no job": `{"verdict":"ok"}` + "\n",
		"a new verdict": `{"verdict":"maybe","job":"1"}` + "\n",
		"two lines":     `{"verdict":"deny","reason":"a\nstate 2 1"}` + "\n",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			m := newManager(t, []string{"--timeout=200ms"})
			listener := must(net.Listen("unix", m.args[1]))
			defer func() { check(listener.Close()) }()
			go func() {
				for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
					context.AfterFunc(t.Context(), func() { _ = conn.Close() })
					_, _ = bufio.NewReader(conn).ReadString('\n')
					_, _ = conn.Write([]byte(answer))
				}
			}()
			if j := m.submit("true", nil); j.code != 162 || !strings.HasPrefix(j.view.Message, "heimdall: ") {
				t.Errorf("got %d %q, want a refusal", j.code, j.view.Message)
			}
		})
	}
}
