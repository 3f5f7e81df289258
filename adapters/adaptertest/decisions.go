package adaptertest

import (
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/xspl"
)

const plainReason = "the weekly quota is used up"

func (s *site) refuseAll(reason string) {
	s.host.SetDecide(func(xspl.Event) string { return reason })
}

// mustTell waits until a job's user has seen each line of a reason as it is.
func (s *site) mustTell(j *job, reason string) {
	s.Helper()
	for line := range strings.SplitSeq(reason, "\n") {
		s.await("the user of job "+j.handle+" to be told: "+line, func() bool {
			return strings.Contains(s.scheduler.Look(j.handle).Message, line)
		})
	}
}

func (s *site) mustRefuse(j *job, reason string) {
	s.Helper()
	if state := s.awaitVerdict(j); state != Removed {
		s.Fatalf("job %s was refused, and is %s", j.handle, state)
	}
	s.mustTell(j, reason)
}

func (s *site) awaitRemoval(j *job, reason string) {
	s.Helper()
	s.await("job "+j.handle+" to be removed", func() bool { return s.state(j) == Removed })
	s.mustTell(j, reason)
}

// mustCount checks that nothing but these runs, tickets neither, counts as a job.
func (s *site) mustCount(runs int) {
	s.Helper()
	if got := len(slices.DeleteFunc(s.host.Events(), func(e xspl.Event) bool { return e.Action() != xspl.SubmitJob })); got != runs {
		s.Fatalf("%d runs count as %d", runs, got)
	}
}

func checkLife(s *site) {
	first, second := s.start(s.submit()), s.start(s.submit())
	s.finish(second)
	if _, ended := s.fact(first.run.Job(), xspl.JobConcluded); ended {
		s.Fatalf("%s still runs, and was reported to have ended", first.run.Job())
	}
	s.finish(first)
	s.restart() // names must not come from a count in memory
	s.finish(s.start(s.submit()))
	s.mustCount(3)
}

func checkRefusal(s *site) {
	s.refuseAll(plainReason)
	refused := s.submit()
	s.mustRefuse(refused, plainReason)
	s.host.SetDecide(nil)
	s.restart()
	s.finish(s.start(s.submit()))
	if state := s.tryStart(refused); state != Removed {
		s.Fatalf("the refused job is %s after a restart", state)
	}
	if s.mustCount(1); len(s.host.Denied()) != 1 {
		s.Fatalf("one refusal counts as %d", len(s.host.Denied()))
	}
}

// checkSecondDecision admits any ticket and refuses the job itself. The second
// time, the adapter dies before it hears of that.
func checkSecondDecision(s *site) {
	s.host.SetDecide(func(e xspl.Event) string {
		if isTicket(e) {
			return ""
		}
		return plainReason
	})
	j := s.submit()
	s.await("a decision on job "+j.handle, func() bool { return len(s.host.Denied())+len(s.runsSince(0)) > 0 })
	if len(s.host.Denied()) == 0 {
		s.Skip("binding a ticket brings no new fields")
	}
	s.awaitRemoval(j, plainReason)

	first := s.host.Denied()[0].Job()
	s.strikeOnce(mishap{fault: LoseAnswer, crash: true}, func(r adapters.Report) bool {
		return r.Event.Action() == xspl.SubmitJob && r.Event.Job() != "" && r.Event.Job() != first
	})
	// A hook that loses its adapter refuses at once, in its own words.
	if j = s.submit(); s.state(j) != Removed {
		s.awaitRemoval(j, plainReason)
	}
}

func checkRequeue(s *site) {
	s.requeuer()
	first := s.start(s.submit())
	second := s.awaitAdmission(s.requeue(first))
	s.awaitEnd(first, xspl.Requeued)
	if got := second.run.Get(xspl.FieldPrevious).Text(); got != first.run.Job() {
		s.Fatalf("the second run's previous is %q, want %q", got, first.run.Job())
	}
	s.start(second)
	s.refuseAll(plainReason)
	s.awaitRemoval(s.requeue(second), plainReason)
	s.awaitEnd(second, xspl.Requeued)
	s.reconcile()
	s.mustCount(2)
}
