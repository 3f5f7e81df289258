package plugin_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"log"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/adaptertest"
	"github.com/heimdall-pdp/heimdall/adapters/plugin"
	"github.com/heimdall-pdp/heimdall/xspl"
)

const puppetVariable = "HEIMDALL_TEST_PUPPET"

func TestMain(m *testing.M) {
	if os.Getenv(puppetVariable) == "" {
		m.Run()
	} else if err := plugin.Serve(&puppet{}); err != nil {
		log.Fatal(err)
	}
}

// puppet is an adapter that does what its name and its actions tell it to.
type puppet struct {
	setup adapters.Setup
	host  adapters.Host
}

func (p *puppet) Start(ctx context.Context, setup adapters.Setup, host adapters.Host) (func() error, error) {
	p.setup, p.host = setup, host
	switch setup.Name {
	case "cannot start":
		return nil, errors.New("no such log: \xff")
	case "cannot follow":
		return func() error { return errors.New("the log is gone") }, nil
	case "hangs":
		return func() error { time.Sleep(time.Hour); return nil }, nil
	}
	_, err := host.Open(ctx) // the host must answer before Start returns
	return func() error { <-ctx.Done(); return nil }, err
}

func (p *puppet) Jobs(context.Context) ([]string, error) {
	if p.setup.Name == "cannot list" {
		return nil, errors.New("the queue is down")
	}
	return []string{p.setup.Name, fmt.Sprintf("%x", p.setup.Position), strconv.FormatBool(p.setup.AdmitOnFailure)}, nil
}

func (p *puppet) Act(ctx context.Context, action adapters.Action) adapters.Result {
	var answer adapters.Answer
	var err error
	size, _ := strconv.Atoi(action.Reason)
	switch position := bytes.Repeat([]byte{0xff}, size); action.Kind {
	case "report":
		answer, err = p.host.Report(ctx, adapters.Report{Event: action.Event, Position: position})
	case "bind":
		answer, err = p.host.Report(ctx, adapters.Report{Event: action.Event, Ticket: action.Reason, DryRun: true})
	case "save":
		err = p.host.Save(ctx, position)
	case "report open":
		open, _ := p.host.Open(ctx)
		_, err = p.host.Report(ctx, adapters.Report{Event: open[0].Submission, Ticket: fmt.Sprint(len(open), open[0].Started, open[0].Ticket)})
	case "exit":
		os.Exit(3)
	default:
		return adapters.Result{Status: adapters.Status(action.Kind), Detail: action.Reason}
	}
	if err == nil {
		return adapters.Result{Status: adapters.Done, Detail: fmt.Sprint(answer)}
	}
	kinds := slices.DeleteFunc([]error{adapters.ErrConflict, adapters.ErrRejected, adapters.ErrUnavailable}, func(kind error) bool { return !errors.Is(err, kind) })
	return adapters.Result{Status: adapters.Failed, Detail: fmt.Sprint(kinds, " ", err)}
}

func program() plugin.Program {
	cmd := exec.Command(os.Args[0])
	cmd.Env = []string{puppetVariable + "=1", "GORACE=atexit_sleep_ms=0"}
	return plugin.Program{Cmd: cmd, Log: os.Stderr}
}

func start(t *testing.T, setup adapters.Setup, host adapters.Host) *plugin.Client {
	t.Helper()
	t.Parallel()
	client, err := plugin.Start(t.Context(), program(), setup, host)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(client.Close)
	return client
}

// stub is a host that answers reports with a function.
type stub struct {
	*adaptertest.Host
	report func(adapters.Report) (adapters.Answer, error)
}

func (s stub) Report(_ context.Context, r adapters.Report) (adapters.Answer, error) {
	return s.report(r)
}

// listener returns a host that hands on each report.
func listener() (stub, <-chan adapters.Report) {
	reports := make(chan adapters.Report, 1)
	return stub{adaptertest.NewHost("a"), func(r adapters.Report) (adapters.Answer, error) {
		reports <- r
		return adapters.Answer{Decision: xspl.Deny, Job: "j", Reason: "no\xff"}, nil
	}}, reports
}

func act(t *testing.T, client *plugin.Client, action adapters.Action, status adapters.Status, detail string) {
	t.Helper()
	if got := client.Act(t.Context(), action); got.Status != status || !strings.Contains(got.Detail, detail) {
		t.Fatalf("%s: got %+v, want %s with %q", action.Kind, got, status, detail)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) || strings.Contains(err.Error(), "rpc error") {
		t.Fatalf("got %v, want %q in plain words", err, text)
	}
}

func wantSame(t *testing.T, got, want xspl.Event) {
	t.Helper()
	if a, b := maps.Collect(got.All()), maps.Collect(want.All()); got.Time != want.Time || !maps.Equal(a, b) {
		t.Errorf("got %v at %d\nwant %v at %d", a, got.Time, b, want.Time)
	}
}

var submission = xspl.NewEvent(xspl.SubmitJob, xspl.FieldJob.Text("a/1"), xspl.FieldUser.Text("zoë \"z\"\n"))

func TestSetupArrives(t *testing.T) {
	client := start(t, adapters.Setup{Name: "a", Position: []byte{0, 0xff}, AdmitOnFailure: true}, adaptertest.NewHost("a"))
	if got, err := client.Jobs(t.Context()); err != nil || !slices.Equal(got, []string{"a", "00ff", "true"}) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestEventsComeBackTheSame(t *testing.T) {
	host, reports := listener()
	client := start(t, adapters.Setup{}, host)
	exact := xspl.TimeOf(time.Unix(1_700_000_000, 123_456_789))
	full := submission.With(xspl.FieldCPUs.Is(xspl.Int(4)), xspl.FieldAuthorHost.Text("a.org"), xspl.FieldSource.Text("a"),
		xspl.FieldReported.Is(exact.Add(-time.Hour).Value()), xspl.Field("tags").Is(xspl.List(xspl.String("x"), xspl.Bool(true))))
	for _, at := range []xspl.Time{xspl.Untimed, 0, exact} {
		for _, e := range []xspl.Event{submission, full} {
			e.Time = at
			act(t, client, adapters.Action{Kind: "bind", Event: e, Reason: "ticket-1"}, adapters.Done, "{DENY false j no\uFFFD}")
			got := <-reports
			if wantSame(t, got.Event, e); got.Ticket != "ticket-1" || !got.DryRun {
				t.Errorf("got %+v", got)
			}
		}
	}
}

func TestOpenJobsArrive(t *testing.T) {
	host, reports := listener()
	client := start(t, adapters.Setup{}, host)
	// More than the 4 MB at which gRPC stops by default.
	large := submission.With(xspl.FieldJob.Text(""), xspl.FieldExecutable.Text(strings.Repeat("x", 50_000)))
	for range 100 {
		if _, err := host.Host.Report(t.Context(), adapters.Report{Event: large}); err != nil {
			t.Fatal(err)
		}
	}
	act(t, client, adapters.Action{Kind: "report open", Event: submission}, adapters.Done, "")
	got := <-reports
	if wantSame(t, got.Event, host.Events()[0]); got.Ticket != "100 false true" {
		t.Errorf("the jobs' number, Started and Ticket are %s", got.Ticket)
	}
}

func TestErrorsKeepTheirKindsAndWords(t *testing.T) {
	errs := make(chan error, 1)
	client := start(t, adapters.Setup{}, stub{adaptertest.NewHost("a"), func(adapters.Report) (adapters.Answer, error) { return adapters.Answer{}, <-errs }})
	for want, err := range map[string]error{
		"[conflict rejected] twice: conflict": fmt.Errorf("twice: %w", adapters.ErrConflict),
		"[rejected] odd \uFFFD: rejected":     fmt.Errorf("odd \xff: %w", adapters.ErrRejected),
		"[heimdall is unavailable] disk full": errors.New("disk full"),
	} {
		errs <- err
		act(t, client, adapters.Action{Kind: "report", Event: submission}, adapters.Failed, want)
	}
}

func TestConcurrentCallsGetTheirOwnAnswers(t *testing.T) {
	client := start(t, adapters.Setup{}, adaptertest.NewHost("a"))
	var callers sync.WaitGroup
	for i := range 300 {
		callers.Go(func() {
			e := submission.With(xspl.FieldJob.Text(strconv.Itoa(i)))
			if got := client.Act(t.Context(), adapters.Action{Kind: "report", Event: e}); got.Detail != fmt.Sprintf("{ALLOW true %d }", i) {
				t.Errorf("job %d got %+v", i, got)
			}
		})
	}
	callers.Wait()
}

func TestAnOversizePositionIsRejected(t *testing.T) {
	host, reports := listener()
	client := start(t, adapters.Setup{}, host)
	for _, kind := range []adapters.ActionKind{"save", "report"} {
		for _, size := range []int{adapters.MaxPosition + 1, 5 << 20} {
			act(t, client, adapters.Action{Kind: kind, Event: submission, Reason: strconv.Itoa(size)}, adapters.Failed, "[rejected] rejected: a position has at most 65536 bytes")
		}
		act(t, client, adapters.Action{Kind: kind, Event: submission, Reason: "65536"}, adapters.Done, "")
	}
	if saved, sent := len(host.Position()), len((<-reports).Position); saved != adapters.MaxPosition || sent != saved {
		t.Errorf("%d bytes were saved, and %d reported", saved, sent)
	}
}

func TestResults(t *testing.T) {
	client := start(t, adapters.Setup{Name: "cannot list"}, adaptertest.NewHost("a"))
	for _, status := range []adapters.Status{adapters.Done, adapters.Retrying, adapters.Failed, adapters.Unsupported} {
		act(t, client, adapters.Action{Kind: adapters.ActionKind(status), Event: submission, Reason: "why\xff"}, status, "why\uFFFD")
	}
	act(t, client, adapters.Action{Kind: "maybe", Event: submission}, adapters.Failed, `unknown status "maybe"`)
	_, err := client.Jobs(t.Context())
	wantError(t, err, "the queue is down")

	act(t, client, adapters.Action{Kind: "exit", Event: submission}, adapters.Retrying, "did not answer")
	<-client.Done()
	wantError(t, client.Err(), "its process has ended")
}

func TestAnAdaptersErrorReachesTheHost(t *testing.T) {
	for name, want := range map[string]string{"cannot start": "no such log: \uFFFD", "cannot follow": "the log is gone"} {
		p := program()
		client, err := plugin.Start(t.Context(), p, adapters.Setup{Name: name}, adaptertest.NewHost("a"))
		if err == nil && name == "cannot follow" {
			<-client.Done()
			err = client.Err()
			client.Close()
		}
		wantError(t, err, want)
		wantGone(t, p.Cmd.Process.Pid)
	}
}

func wantGone(t *testing.T, pid int) {
	t.Helper()
	if err := syscall.Kill(pid, 0); !errors.Is(err, syscall.ESRCH) {
		t.Errorf("process %d is still there: %v", pid, err)
	}
}

func TestCloseEndsTheProcess(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"obeys", "hangs", "is stopped"} {
		t.Run(name, func(t *testing.T) {
			client := start(t, adapters.Setup{Name: name}, adaptertest.NewHost("a"))
			if name == "is stopped" {
				if err := syscall.Kill(client.Pid(), syscall.SIGSTOP); err != nil {
					t.Fatal(err)
				}
			}
			client.Close()
			wantGone(t, client.Pid())
			wantError(t, client.Err(), "was closed")
		})
	}
}

func TestTheChecksumIsChecked(t *testing.T) {
	binary, err := os.ReadFile(os.Args[0])
	if err != nil {
		t.Fatal(err)
	}
	digest, right, wrong := sha256.Sum256(binary), program(), program()
	right.SHA256, wrong.SHA256 = digest[:], make([]byte, sha256.Size)
	_, err = plugin.Start(t.Context(), wrong, adapters.Setup{}, adaptertest.NewHost("a"))
	if wantError(t, err, "does not have the configured sha256"); wrong.Cmd.Process != nil {
		t.Error("the program was run")
	}
	client, err := plugin.Start(t.Context(), right, adapters.Setup{}, adaptertest.NewHost("a"))
	if err != nil {
		t.Fatal(err)
	}
	client.Close()
}

func TestAWrongHandshake(t *testing.T) {
	for script, want := range map[string]string{
		"echo hello; exec sleep 60": `sh did not start as an adapter of version 1: Unrecognized remote plugin message: hello`,
		"exit 1":                    "sh did not start as an adapter of version 1: it ended with exit status 1",
		"echo '1|99|unix|/nonexistent|grpc'; exec sleep 60": "Plugin version: 99",
	} {
		cmd := exec.Command("sh", "-c", script)
		_, err := plugin.Start(t.Context(), plugin.Program{Cmd: cmd}, adapters.Setup{}, adaptertest.NewHost("a"))
		if wantError(t, err, want); strings.Contains(err.Error(), "\n") {
			t.Errorf("the error has several lines: %v", err)
		}
		wantGone(t, cmd.Process.Pid)
	}
	wantError(t, plugin.Serve(&puppet{}), "not by hand")
}
