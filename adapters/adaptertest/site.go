package adaptertest

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/xspl"
)

const (
	adapterName     = "under-test"
	defaultPatience = 30 * time.Second
	pollInterval    = 5 * time.Millisecond
	// mapped goes before each user's name, as an adapter must not need its own back.
	mapped = "mapped-"
)

// site is one check's scheduler, adapter and host.
type site struct {
	*testing.T
	suite     Suite
	scheduler Scheduler
	host      *Host
	adapter   *process
	submitted int
}

// job is a job with its latest run.
type job struct {
	handle, user string
	// after is the last event from before the run, and run its submission, once admitted.
	after uint64
	run   xspl.Event
}

func newSite(t *testing.T, suite Suite, test string, admitOnFailure bool) *site {
	s := &site{T: t, suite: suite, scheduler: suite.New(t, admitOnFailure), host: NewHost(adapterName)}
	users, log := map[string]string{}, &transcript{}
	for _, user := range suite.Users {
		users[user] = mapped + user
	}
	s.host.SetUsers(users)
	s.adapter = &process{test: test, args: s.scheduler.Args(), host: s.host, log: log, setup: adapters.Setup{Name: adapterName, AdmitOnFailure: admitOnFailure}}
	s.adapter.up()
	t.Cleanup(func() {
		if s.adapter.down(); strings.Contains(log.String(), "WARNING: DATA RACE") {
			t.Error("the adapter has a data race")
		}
		if t.Failed() {
			t.Logf("recorded:\n%srefused:\n%sthe adapter's log:\n%s", lines(s.host.Events()), lines(s.host.Denied()), log)
		}
	})
	s.awaitAdapter()
	return s
}

func lines(events []xspl.Event) string {
	var b strings.Builder
	for _, e := range events {
		text, _ := e.MarshalJSON() // every event has that form
		fmt.Fprintf(&b, "  %s\n", text)
	}
	return b.String()
}

func (s *site) await(what string, holds func() bool) {
	s.Helper()
	s.awaitFor(s.suite.Patience, what, holds)
}

func (s *site) awaitFor(patience time.Duration, what string, holds func() bool) {
	s.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(pollInterval) {
		if time.Now().After(deadline) {
			s.Fatalf("waited %v in vain for %s", patience, what)
		}
		s.scheduler.Tick()
	}
}

func (s *site) awaitAdapter() {
	s.Helper()
	s.awaitFor(max(s.suite.Patience, defaultPatience), "the adapter to start", func() bool { return s.adapter.current() != nil })
}

func (s *site) restart() {
	s.Helper()
	s.adapter.kill()
	s.awaitAdapter()
}

func (s *site) state(j *job) State { return s.scheduler.Look(j.handle).State }

func (s *site) lastSeq() uint64 {
	if events := s.host.Events(); len(events) > 0 {
		return events[len(events)-1].Seq
	}
	return 0
}

func (s *site) submit() *job {
	j := &job{user: s.suite.Users[s.submitted%len(s.suite.Users)], after: s.lastSeq()}
	s.submitted++
	j.handle = s.scheduler.Submit(j.user)
	return j
}

func isTicket(e xspl.Event) bool { return strings.HasPrefix(e.Job(), "ticket-") }

// runsSince returns the submissions of the runs that were admitted after an event.
func (s *site) runsSince(seq uint64) []xspl.Event {
	return slices.DeleteFunc(s.host.Events(), func(e xspl.Event) bool {
		return e.Seq <= seq || e.Action() != xspl.SubmitJob || isTicket(e)
	})
}

func (s *site) awaitAdmission(j *job) *job {
	s.Helper()
	s.await("the Submit_Job of job "+j.handle, func() bool { return len(s.runsSince(j.after)) > 0 })
	if j.run = s.runsSince(j.after)[0]; j.run.User() != mapped+j.user {
		s.Fatalf("job %s is %s's, but was reported as %q's", j.handle, j.user, strings.TrimPrefix(j.run.User(), mapped))
	}
	return j
}

// tryStart starts a job if the scheduler lets it, and returns its state.
func (s *site) tryStart(j *job) State {
	s.scheduler.Start(j.handle)
	return s.state(j)
}

// awaitVerdict waits until a job runs or has been refused, and returns which.
func (s *site) awaitVerdict(j *job) (state State) {
	s.Helper()
	s.await("job "+j.handle+" to run or be refused", func() bool { state = s.tryStart(j); return state != Queued })
	return state
}

func (s *site) mustRun(j *job) {
	s.Helper()
	if state := s.awaitVerdict(j); state != Running {
		s.Fatalf("job %s is %s, and should run; its user saw %q", j.handle, state, s.scheduler.Look(j.handle).Message)
	}
}

// start takes a submitted job as far as its Job_Started.
func (s *site) start(j *job) *job {
	s.Helper()
	s.mustRun(j)
	s.awaitFact(s.awaitAdmission(j), xspl.JobStarted)
	return j
}

func (s *site) finish(j *job) {
	s.Helper()
	s.scheduler.Finish(j.handle)
	s.awaitEnd(j, xspl.Completed)
}

func (s *site) fact(run, action string) (xspl.Event, bool) {
	for _, e := range s.host.Events() {
		if e.Job() == run && e.Action() == action {
			return e, true
		}
	}
	return xspl.Event{}, false
}

func (s *site) awaitFact(j *job, action string) (e xspl.Event) {
	s.Helper()
	s.await("the "+action+" of "+j.run.Job(), func() (ok bool) { e, ok = s.fact(j.run.Job(), action); return ok })
	return e
}

func (s *site) awaitEnd(j *job, want xspl.Outcome) {
	s.Helper()
	if got := s.awaitFact(j, xspl.JobConcluded).Get(xspl.FieldOutcome); got != want.Value() {
		s.Fatalf("%s ended as %s, want %s", j.run.Job(), got.Text(), want)
	}
}

// requeue returns the job with its next run, which is yet to be admitted.
func (s *site) requeue(j *job) *job {
	next := &job{handle: j.handle, user: j.user, after: s.lastSeq()}
	s.requeuer().Requeue(j.handle)
	return next
}

func (s *site) requeuer() Requeuer {
	requeuer, ok := s.scheduler.(Requeuer)
	if !ok {
		s.Skip("the scheduler is not a Requeuer")
	}
	return requeuer
}

// call tries a call to the adapter until it succeeds, while the scheduler goes on.
func (s *site) call(what string, try func(context.Context) error) {
	s.Helper()
	ctx, cancel := context.WithTimeout(s.Context(), s.suite.Patience)
	defer cancel()
	for result := make(chan error, 1); ; time.Sleep(pollInterval) {
		go func() { result <- try(ctx) }()
		s.await(what, func() bool { time.Sleep(time.Millisecond); return len(result) > 0 })
		err := <-result
		if err == nil {
			return
		}
		if deadline, _ := ctx.Deadline(); time.Until(deadline) < 10*pollInterval {
			s.Fatalf("waited %v in vain for %s: %v", s.suite.Patience, what, err)
		}
		s.scheduler.Tick()
	}
}

var errDown = errors.New("the adapter is down")

// reconcile calls Jobs, and concludes the runs that it leaves out, as the server does.
func (s *site) reconcile() (listed []string) {
	s.Helper()
	s.call("Jobs to succeed", func(ctx context.Context) error {
		client := s.adapter.current()
		open, err := s.host.Open(ctx)
		if client == nil || err != nil {
			return errDown
		}
		if listed, err = client.Jobs(ctx); err != nil {
			return err
		}
		for _, j := range open {
			if !j.Ticket && !slices.Contains(listed, j.Submission.Job()) {
				s.host.Conclude(j.Submission.Job(), xspl.Expired)
			}
		}
		return nil
	})
	return listed
}

// act sends an action until it is no longer Retrying, as the server does.
func (s *site) act(kind adapters.ActionKind, e xspl.Event, reason string) (result adapters.Result) {
	s.Helper()
	s.call(string(kind)+" of "+e.Job(), func(ctx context.Context) error {
		client := s.adapter.current()
		if client == nil {
			return errDown
		}
		if result = client.Act(ctx, adapters.Action{Kind: kind, Event: e, Reason: reason}); result.Status == adapters.Retrying {
			return errors.New(result.Detail)
		}
		return nil
	})
	return result
}

// audit checks what must hold of any history.
func (s *site) audit() {
	admitted := map[string]bool{}
	for _, e := range s.host.Events() {
		switch {
		case e.Action() == xspl.SubmitJob:
			if admitted[e.Job()] = true; !isTicket(e) && !strings.Contains(e.Job(), adapterName) {
				s.Errorf("the name %q lacks the adapter's, so another adapter's run could have it too", e.Job())
			}
		case xspl.IsJobAction(e.Action()) && !admitted[e.Job()]:
			s.Errorf("%s was reported of %q, which was never admitted", e.Action(), e.Job())
		}
	}
}

// jobsBriefly calls Jobs once, where the adapter would be right not to answer.
func (s *site) jobsBriefly() ([]string, error) {
	client := s.adapter.current()
	if client == nil {
		return nil, errDown
	}
	ctx, cancel := context.WithTimeout(s.Context(), 250*time.Millisecond)
	defer cancel()
	return client.Jobs(ctx)
}
