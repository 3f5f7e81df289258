package htcondor

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/adaptertest"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// site has an adapter that works only when it is called, on a clock that the test sets.
type site struct {
	*pool
	host    *adaptertest.Host
	adapter *adapter
	now     time.Time
	logged  strings.Builder
	options []string
}

// newSite returns one whose adapter is yet to start.
func newSite(t *testing.T, options ...string) *site {
	t.Parallel()
	return &site{pool: newPool(t), host: adaptertest.NewHost("c"), now: time.Unix(epoch, 0), options: options}
}

func started(t *testing.T, options ...string) *site {
	s := newSite(t, options...)
	s.restart()
	return s
}

func (s *site) restart() {
	s.t.Helper()
	c, err := configure(append(s.Args(), s.options...)...)
	s.must(err)
	opened, err := c.Open(slog.New(slog.NewTextHandler(&s.logged, nil)))
	s.must(err)
	s.adapter = opened.(*adapter)
	s.adapter.now = func() time.Time { return s.now }
	_, err = opened.Start(s.t.Context(), adapters.Setup{Name: "c", Position: s.host.Position()}, s.host)
	s.must(err)
}

func (s *site) catchUp() {
	s.t.Helper()
	s.must(s.adapter.catchUp(s.t.Context()))
}

func (s *site) jobs() []string {
	s.t.Helper()
	open, err := s.adapter.Jobs(s.t.Context())
	s.must(err)
	return open
}

// running returns a job that was submitted and started just now, with its run.
func (s *site) running(user string) (string, xspl.Event) {
	s.t.Helper()
	id := s.Submit(user)
	s.catchUp()
	s.Start(id)
	s.catchUp()
	events := s.host.Events()
	return id, events[len(events)-1]
}

func (s *site) refuseAll() { s.host.SetDecide(func(xspl.Event) string { return "over quota" }) }

func (s *site) act(kind adapters.ActionKind, run xspl.Event, want adapters.Status) {
	s.t.Helper()
	if got := s.adapter.Act(s.t.Context(), adapters.Action{Kind: kind, Event: run, Reason: "why"}); got.Status != want {
		s.t.Fatalf("%s is %+v, want %s", kind, got, want)
	}
}

// story tells what the host has recorded, with short names for the runs of jobs queued at the epoch.
func (s *site) story() string {
	var steps []string
	for _, e := range s.host.Events() {
		switch e.Action() {
		case xspl.SubmitJob:
			steps = append(steps, strings.TrimSuffix(fmt.Sprint("submit ", e.Job(), " by ", e.User(), " after ", e.Get(xspl.FieldPrevious).Text()), " after "))
		case xspl.JobStarted:
			steps = append(steps, "start "+e.Job())
		case xspl.JobConcluded:
			steps = append(steps, fmt.Sprint("end ", e.Job(), " ", e.Get(xspl.FieldRuntime), " ", e.Get(xspl.FieldOutcome).Text()))
		}
	}
	return strings.NewReplacer("c/", "", fmt.Sprint("/", epoch), "").Replace(strings.Join(steps, ", "))
}

func (s *site) want(story string) {
	s.t.Helper()
	if got := s.story(); got != story {
		s.t.Fatalf("\n got %s\nwant %s\n%s", got, story, &s.logged)
	}
}

func (s *site) wantJob(id, look string) {
	s.t.Helper()
	if got := s.do("look", id); !strings.HasPrefix(got, look) {
		s.t.Fatalf("job %s is %q, want %q", id, got, look)
	}
}
