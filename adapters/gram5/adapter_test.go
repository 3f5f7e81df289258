package gram5

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/adaptertest"
	"github.com/heimdall-pdp/heimdall/adapters/internal/socket"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Every Linux has accounts with these ids.
const (
	owner    = 1
	stranger = 0
)

// story is an adapter on a machine and a clock that the test moves. It is that machine.
type story struct {
	*testing.T
	adapter *adapter
	host    *adaptertest.Host
	setup   adapters.Setup
	args    []string
	clock   time.Time

	bootID  string
	table   map[int]process
	ticks   uint64
	signals []string
	// denial is the error of each signal, and blindness that of each census.
	denial, blindness error
}

func (s *story) boot() (string, error) { return s.bootID, nil }

func (s *story) processes() ([]process, error) {
	return slices.Collect(maps.Values(s.table)), s.blindness
}

func (s *story) process(pid int) (process, error) {
	if p, ok := s.table[pid]; ok {
		return p, nil
	}
	return process{}, errGone
}

func (s *story) signal(p process, signal syscall.Signal) error {
	if s.denial == nil {
		s.signals = append(s.signals, fmt.Sprintf("%d %s", p.pid, signal))
	}
	return s.denial
}

func newStory(t *testing.T, args ...string) *story {
	s := &story{
		T: t, host: adaptertest.NewHost("g"), setup: adapters.Setup{Name: "g"}, args: args,
		clock: time.Unix(1_800_000_000, 0), bootID: "0a", table: map[int]process{},
	}
	s.restart()
	return s
}

// restart starts an adapter that does nothing unless it is called.
func (s *story) restart() {
	s.adapter = must(configOf(append(s.args, "--socket", socketPath(s.T))...).Open(slog.New(slog.DiscardHandler))).(*adapter)
	s.adapter.machine, s.adapter.now = s, func() time.Time { return s.clock }
	s.setup.Position = s.host.Position()
	ctx, cancel := context.WithCancel(s.Context())
	follow := must(s.adapter.Start(ctx, s.setup, s.host))
	cancel()
	check(follow())
}

func (s *story) spawn(uid, pid, parent, session int) {
	s.ticks++
	s.table[pid] = process{uid: uid, pid: pid, parent: parent, session: session, born: s.ticks}
}

func (s *story) exit(pids ...int) {
	for _, pid := range pids {
		delete(s.table, pid)
	}
}

// ask sends a request from a process, and checks the reply's verdict and part of its reason.
func (s *story) ask(pid int, request string, want verdict, reason string) (r reply) {
	s.Helper()
	check(json.Unmarshal(s.adapter.handle(s.Context(), socket.Peer{UID: s.table[pid].uid, PID: pid}, []byte(request)), &r))
	if r.Verdict != want || !strings.Contains(r.Reason, reason) {
		s.Fatalf("%s gives %+v, want %s and %q", request, r, want, reason)
	}
	return r
}

const (
	submitOne = `{"op":"submit","count":1}`
	completed = `{"op":"ended","outcome":"completed","exitCode":0}`
)

// launch starts a job whose keeper is 100 and whose process is 101, and returns its poll.
func (s *story) launch() string {
	s.spawn(owner, 100, 1, 100)
	id := s.ask(100, submitOne, proceed, "").Job
	s.spawn(owner, 101, 100, 100)
	s.pass(0)
	return fmt.Sprintf(`{"op":"poll","job":%q}`, id)
}

// pass lets time pass, and then has the adapter look.
func (s *story) pass(d time.Duration) {
	s.clock = s.clock.Add(d)
	check(s.adapter.sweep(s.Context()))
	must(s.adapter.save(s.Context(), position{}, s.clock))
}

func (s *story) wantOpen() {
	s.Helper()
	if open := must(s.adapter.Jobs(s.Context())); len(open) != 1 || len(must(s.host.Open(s.Context()))) != 1 {
		s.Fatalf("the open jobs are %q, want one", open)
	}
}

func (s *story) wantEnd(outcome xspl.Outcome, runtime int64) {
	s.Helper()
	if open := must(s.adapter.Jobs(s.Context())); len(open) > 0 {
		s.Fatalf("%q is still open", open)
	}
	e, _ := find(s.host, xspl.JobConcluded)
	wantFields(s.T, e, xspl.FieldOutcome.Is(outcome.Value()), xspl.FieldRuntime.Is(xspl.Int(runtime)))
}

func (s *story) destroy(want adapters.Status, detail string) {
	s.Helper()
	got := s.adapter.Act(s.Context(), adapters.Action{Kind: adapters.Destroy, Event: s.host.Events()[0], Reason: "enough\x1b[2J"})
	if got.Status != want || !strings.Contains(got.Detail, detail) {
		s.Fatalf("destroy gives %+v, want %s and %q", got, want, detail)
	}
}

func (s *story) wantSignals(want ...string) {
	s.Helper()
	if slices.Sort(s.signals); !slices.Equal(s.signals, want) {
		s.Fatalf("the signals are %q, want %q", s.signals, want)
	}
	s.signals = nil
}

func TestOnlyTheKeeperReports(t *testing.T) {
	s := newStory(t)
	poll := s.launch()
	s.spawn(stranger, 200, 1, 200)
	s.spawn(owner, 300, 1, 300)
	s.ask(300, poll, proceed, "")
	s.ask(200, poll, invalid, "no such job")
	for _, pid := range []int{200, 300} {
		s.ask(pid, strings.Replace(poll, `"poll"`, `"ended","outcome":"completed"`, 1), invalid, "no such job")
	}
	s.ask(101, completed, invalid, "only a job's keeper")
	s.ask(101, submitOne, invalid, "only a job's keeper")
	s.ask(100, completed, invalid, "still runs, as process 101")
	s.ask(100, submitOne, invalid, "one job")
	if _, err := s.adapter.identify(socket.Peer{UID: stranger, PID: 100}); err == nil {
		t.Error("a peer whose pid has gone to another user is taken for that user")
	}
	s.wantOpen()

	s.exit(101)
	s.clock = s.clock.Add(time.Second)
	s.ask(100, completed, proceed, "")
	s.wantEnd(xspl.Completed, 1)
	s.ask(100, submitOne, deny, "admitted before")
}

func TestMalformedRequests(t *testing.T) {
	s := newStory(t)
	s.launch()
	for request, want := range map[string]string{
		"": "malformed", "[]": "malformed", "null": "unknown request", `{"op":"poll","job":"1-2"}`: "no such job",
		`{"op":"submit","count":1e12}`: "malformed", `{"op":"submit","count":1,"minutes":-1}`: "not negative",
		`{"op":"ended","outcome":"requeued"}`: "unknown outcome", `{"op":"ended","outcome":"failed","exitCode":-1}`: "malformed",
	} {
		s.ask(100, request, invalid, want)
	}
	s.spawn(1<<31-7, 200, 1, 200)
	s.ask(200, submitOne, invalid, "has no account")
	s.wantOpen()
}

func TestClaimedEndIsBounded(t *testing.T) {
	for _, c := range []struct {
		claim   string
		outcome xspl.Outcome
		runtime int64
	}{
		{`"outcome":"completed","ago":3000`, xspl.Completed, 660},
		{`"outcome":"completed","ago":1e300`, xspl.Completed, 60},
		{`"outcome":"completed","ago":-1e300`, xspl.Completed, 3660},
		{`"outcome":"rejected","ago":3600`, xspl.Failed, 60},
	} {
		t.Run(c.claim, func(t *testing.T) {
			s := newStory(t)
			s.launch()
			s.pass(time.Minute)
			s.exit(101)
			s.clock = s.clock.Add(time.Hour)
			s.restart()
			s.wantOpen()
			s.ask(100, `{"op":"ended",`+c.claim+`}`, proceed, "")
			s.wantEnd(c.outcome, c.runtime)
		})
	}
}

func TestEndWithoutAWord(t *testing.T) {
	for name, happen := range map[string]func(*story){
		"the keeper is killed": func(s *story) { s.exit(100, 101) },
		"the keeper is suspended": func(s *story) {
			p := s.table[100]
			p.suspended = true
			s.table[100] = p
			s.exit(101)
		},
		"the machine restarts": func(s *story) { s.bootID = "0b" },
		"the pids go to the owner's next session": func(s *story) {
			s.spawn(owner, 100, 1, 100)
			s.spawn(owner, 101, 100, 100)
		},
		"the session's number goes to another user": func(s *story) {
			s.exit(100)
			s.spawn(stranger, 101, 1, 100)
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStory(t, "--signal-after=0s")
			s.launch()
			s.pass(time.Minute)
			happen(s)
			s.clock = s.clock.Add(time.Hour)
			s.restart()
			s.destroy(adapters.Done, "")
			s.wantEnd(xspl.Failed, 60)
			s.wantSignals()
		})
	}
}

func TestStraysStayChargedWithoutAKeeper(t *testing.T) {
	s := newStory(t)
	s.launch()
	s.spawn(owner, 102, 101, 102)
	s.pass(time.Second)
	s.exit(100, 101, 102)
	s.spawn(owner, 103, 1, 102)
	s.pass(time.Second)
	s.restart()
	s.pass(time.Minute)
	s.wantOpen()
	s.exit(103)
	s.wantEnd(xspl.Failed, 62)
}

func TestSignalsAreAFallback(t *testing.T) {
	s := newStory(t)
	poll := s.launch()
	s.spawn(owner, 102, 101, 102)
	s.spawn(stranger, 103, 101, 100)
	s.spawn(owner, 300, 1, 300)
	s.destroy(adapters.Retrying, "still runs")
	s.pass(14 * time.Second)
	s.wantSignals()
	s.pass(time.Second)
	s.wantSignals("101 terminated", "102 terminated")
	s.exit(101)
	s.pass(4 * time.Second)
	s.wantSignals()
	s.pass(time.Second)
	s.wantSignals("102 killed")
	s.exit(102)
	s.destroy(adapters.Retrying, "still runs")
	s.wantSignals("100 killed")
	s.exit(100)
	s.destroy(adapters.Done, "")
	s.wantEnd(xspl.Destroyed, 20)
	s.ask(300, poll, destroy, "enough [2J")
	s.pass(reasonLife)
	s.ask(300, poll, invalid, "no such job")
}

func TestDestroyWithoutTheRightToSignal(t *testing.T) {
	s := newStory(t, "--signal-after=0s")
	poll := s.launch()
	s.denial = syscall.EPERM
	s.destroy(adapters.Retrying, "operation not permitted")
	s.ask(101, poll, destroy, "enough")
	s.exit(101)
	s.ask(100, completed, proceed, "") // as from a job that catches SIGTERM
	s.destroy(adapters.Done, "")
	s.wantEnd(xspl.Destroyed, 0)
}

func TestJobThatEndsBeforeItIsStopped(t *testing.T) {
	s := newStory(t)
	poll := s.launch()
	s.destroy(adapters.Retrying, "")
	s.exit(101)
	s.ask(100, completed, proceed, "")
	s.wantEnd(xspl.Completed, 0)
	s.ask(100, poll, invalid, "no such job")
}

func TestNothingEndsWhileProcessesCannotBeSeen(t *testing.T) {
	s := newStory(t)
	s.launch()
	s.exit(101)
	s.blindness = syscall.EACCES
	if _, err := s.adapter.Jobs(t.Context()); err == nil {
		t.Error("Jobs succeeds")
	}
	s.ask(100, completed, invalid, "permission denied")
	s.destroy(adapters.Retrying, "permission denied")
}

func TestLateDecision(t *testing.T) {
	for _, refusal := range []string{"", "too late"} {
		s := newStory(t, "--timeout=1ms")
		s.setup.AdmitOnFailure = true
		s.restart()
		s.host.SetUnavailable(true)
		s.spawn(owner, 100, 1, 100)
		s.ask(100, submitOne, proceed, "")
		s.spawn(owner, 101, 100, 100)
		s.host.SetUnavailable(false)
		s.host.SetDecide(func(xspl.Event) string { return refusal })
		s.pass(time.Minute)
		if refusal != "" {
			s.ask(100, `{"op":"running"}`, destroy, refusal)
		}
		s.exit(101)
		s.ask(100, completed, proceed, "")
		if refusal == "" {
			s.wantEnd(xspl.Completed, 60)
		} else if events := s.host.Events(); len(events) > 0 {
			t.Errorf("recorded of a refused run: %v", events)
		}
	}
}

func TestBadOptions(t *testing.T) {
	for _, arg := range []string{"--socket=here", "--timeout=0s", "--scan-interval=0s", "--signal-after=-1s"} {
		name, _, _ := strings.Cut(arg, "=")
		_, openErr := configOf(arg).Open(slog.Default())
		_, filesErr := configOf(arg).Files()
		if strings.Count(fmt.Sprint(openErr, filesErr), name) != 2 {
			t.Errorf("%s gives %v and %v", arg, openErr, filesErr)
		}
	}
}
