package adaptertest

import (
	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// awkwardReason comes out changed from a shell, a format string or a line protocol.
const awkwardReason = "-x it's \"100%s\" $(echo a) `echo b`; $HOME \\n * | <é> &\nok"

func (s *site) mustDestroy(e xspl.Event, reason string) {
	s.Helper()
	if result := s.act(adapters.Destroy, e, reason); result.Status != adapters.Done {
		s.Fatalf("destroy of %s is %s (%s), want done", e.Job(), result.Status, result.Detail)
	}
	s.host.Conclude(e.Job(), xspl.Destroyed)
}

// mustBeSpared checks that a running job is untouched, and finishes it.
func (s *site) mustBeSpared(j *job) {
	s.Helper()
	s.scheduler.Tick()
	if view := s.scheduler.Look(j.handle); view.State != Running || view.Held || view.Demoted {
		s.Fatalf("%s should have been left alone, and is %+v", j.run.Job(), view)
	}
	s.finish(j)
}

func checkDestroy(s *site) {
	finished := s.start(s.submit())
	s.finish(finished)
	doomed, other, spared := s.start(s.submit()), s.start(s.submit()), s.start(s.submit())
	s.mustDestroy(doomed.run, plainReason)
	s.awaitRemoval(doomed, plainReason)
	s.mustDestroy(doomed.run, plainReason)
	s.mustDestroy(finished.run, plainReason)

	// The event alone must be enough, also one that only inherits from the submission.
	queued := s.awaitAdmission(s.submit())
	s.restart()
	s.mustDestroy(s.awaitFact(other, xspl.JobStarted), plainReason)
	s.awaitRemoval(other, plainReason)
	s.mustDestroy(queued.run, plainReason)
	s.awaitRemoval(queued, plainReason)
	s.mustDestroy(doomed.run, plainReason)
	s.mustBeSpared(spared)
	s.mustCount(5)
}

func checkDestroyEarlierRun(s *site) {
	s.requeuer()
	first := s.start(s.submit())
	second := s.start(s.requeue(first))
	s.mustDestroy(first.run, plainReason)
	s.restart()
	s.mustDestroy(first.run, plainReason)
	s.act(adapters.Hold, first.run, plainReason)
	s.act(adapters.Demote, first.run, plainReason)
	s.mustBeSpared(second)
}

func checkHoldAndDemote(s *site) {
	spared := s.start(s.submit())
	for _, kind := range []adapters.ActionKind{adapters.Demote, adapters.Hold} {
		j := s.awaitAdmission(s.submit())
		shows := func() bool {
			view := s.scheduler.Look(j.handle)
			return kind == adapters.Hold && view.Held || kind == adapters.Demote && view.Demoted
		}
		for range 2 {
			switch result := s.act(kind, j.run, plainReason); {
			case result.Status == adapters.Done:
				s.await("the "+string(kind)+" of job "+j.handle+" to show", shows)
			case result.Status != adapters.Unsupported || shows():
				s.Fatalf("%s is %s (%s), want done, or else unsupported and without effect", kind, result.Status, result.Detail)
			}
		}
		if s.state(j) == Removed {
			s.Fatalf("%s removed job %s", kind, j.handle)
		}
	}
	s.mustBeSpared(spared)
}

func checkUnknownAction(s *site) {
	j := s.start(s.submit())
	if result := s.act("checkpoint", j.run, plainReason); result.Status != adapters.Unsupported {
		s.Fatalf("an unknown action is %s (%s), want unsupported", result.Status, result.Detail)
	}
	s.mustBeSpared(j)
}

func checkReasonStaysText(s *site) {
	j := s.start(s.submit())
	s.mustDestroy(j.run, awkwardReason)
	s.awaitRemoval(j, awkwardReason)
	s.refuseAll(awkwardReason)
	s.mustRefuse(s.submit(), awkwardReason)
}
