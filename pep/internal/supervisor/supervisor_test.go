package supervisor_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/pdptest"
	"github.com/heimdall-pdp/heimdall/pep/internal/supervisor"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// site is a PDP, and an adapter's processes, that note what happens to them.
type site struct {
	*supervisor.Supervisor
	mu    sync.Mutex
	notes []string
	open  []pdp.Job
	jobs  func(context.Context) ([]string, error)
	host  adapters.Host
	dead  chan struct{}
}

func (s *site) notef(format string, args ...any) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.notes = append(s.notes, fmt.Sprintf(format, args...))
}

func (s *site) after(t *testing.T, d time.Duration, want ...string) {
	t.Helper()
	time.Sleep(d)
	synctest.Wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	if got := slices.Compact(s.notes); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	s.notes = nil
}

func (s *site) set(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
}

type process struct {
	*site
	done chan struct{}
}

func (process) Act(_ context.Context, a adapters.Action) adapters.Result {
	return adapters.Result{Status: adapters.Done, Detail: a.Reason}
}

func (p process) Jobs(ctx context.Context) ([]string, error) {
	var jobs func(context.Context) ([]string, error)
	p.set(func() { jobs = p.jobs })
	return jobs(ctx)
}
func (process) Pid() int                { return 7 }
func (p process) Done() <-chan struct{} { return p.done }
func (process) Err() error              { return errors.New("killed") }
func (p process) Close()                { p.notef("close") }

func job(name string, ticket bool) pdp.Job {
	e := xspl.NewEvent(xspl.SubmitJob, xspl.FieldJob.Text(name))
	e.Time = xspl.TimeOf(time.Now())
	return pdp.Job{Submission: e, Ticket: ticket}
}

func start(t *testing.T) *site {
	s, engine := &site{}, pdptest.New(1)
	s.jobs = func(context.Context) ([]string, error) { return []string{"a"}, nil }
	engine.OnStatus = func(context.Context) (pdp.Status, error) { return pdp.Status{}, nil }
	engine.OnDoubt = func(string) error { s.notef("doubt"); return nil }
	engine.OnReconciled = func(string, xspl.Time) error { s.notef("reconciled"); return nil }
	engine.OnJobs = func(string) (jobs pdp.Jobs, _ error) {
		s.set(func() { jobs = pdp.Jobs{Open: slices.Clone(s.open), Position: "p"} })
		return jobs, nil
	}
	engine.OnHandle = func(_ context.Context, in pdp.Input) (pdp.Answer, error) {
		if in.Event.Job() == "twice" {
			return pdp.Answer{}, pdp.Errorf(pdp.ErrConflict, "again")
		}
		text, _ := in.Event.MarshalJSON()
		s.notef("%s %s %s", in.Source, text, in.Position)
		return pdp.Answer{Decision: xspl.Deny, Reasons: []xspl.Reason{{Message: "no"}}}, nil
	}
	s.Supervisor = supervisor.New(supervisor.Config{
		Name: "s", PDP: engine, Timeout: time.Second, PollInterval: time.Minute, Log: new(pdptest.Log).Logger(),
		UserOf: strings.ToUpper, Permit: func(pdp.Input) error { return nil },
		Launch: func(_ context.Context, setup adapters.Setup, host adapters.Host) (supervisor.Process, error) {
			s.notef("launch at %s", setup.Position)
			done := make(chan struct{})
			s.set(func() { s.host, s.dead = host, done })
			return process{s, done}, nil
		},
	})
	go s.Run(t.Context())
	s.after(t, 0, "launch at p", "reconciled")
	return s
}

func TestADeadAdapterIsDoubtedAndStartedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := start(t)
		close(s.dead)
		s.after(t, 0, "doubt", "close")
		if status, detail := s.Act(t.Context(), pdp.Action{}); status != pdp.Retrying || detail != "the adapter is not running: killed" {
			t.Errorf("an action meanwhile is %s: %s", status, detail)
		}
		s.after(t, 100*time.Millisecond, "launch at p", "reconciled")
		if h := s.Health(); h.Pid != 7 || h.Restarts != 1 || h.Error != "" {
			t.Errorf("the health is %+v", h)
		}
	})
}

func TestAnAdapterThatFailsOrHangsIsDoubted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := start(t)
		s.set(func() { s.jobs = func(context.Context) ([]string, error) { return nil, errors.New("no scheduler") } })
		s.after(t, time.Minute, "doubt")
		s.set(func() { s.jobs = func(ctx context.Context) ([]string, error) { <-ctx.Done(); return nil, ctx.Err() } })
		s.after(t, 11*time.Second, "doubt")
		s.set(func() { s.jobs = func(context.Context) ([]string, error) { return nil, nil } })
		s.after(t, 2*time.Minute, "doubt", "close", "launch at p", "reconciled")
	})
}

func TestOnlyARunThatWasOpenBeforeTheListCanBeLost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := start(t)
		s.set(func() {
			s.open = []pdp.Job{job("a", false), job("lost", false), job("ended", false), job("ticket", true)}
			s.jobs = func(context.Context) ([]string, error) {
				s.set(func() { s.open[2] = job("new", false) })
				return []string{"a"}, nil
			}
		})
		s.after(t, time.Minute, `s {"time":"2000-01-01T00:00:00Z","action":"Job_Concluded","job":"lost","outcome":"expired"} `, "reconciled")
	})
}

func TestEventsAreMappedAndErrorsKeepTheirKind(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := start(t)
		answer, err := s.host.Report(t.Context(), adapters.Report{Event: xspl.NewEvent("Ask", xspl.FieldUser.Text("al")), Position: []byte("9")})
		if s.after(t, 0, `s {"action":"Ask","user":"AL"} 9`); err != nil || answer.Permitted || answer.Reason != "DENY: no" {
			t.Errorf("the answer is %+v, %v", answer, err)
		}
		if _, err := s.host.Report(t.Context(), adapters.Report{Event: job("twice", false).Submission}); !errors.Is(err, adapters.ErrConflict) {
			t.Errorf("a conflict gives %v", err)
		}
	})
}
