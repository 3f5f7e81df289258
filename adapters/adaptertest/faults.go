package adaptertest

import (
	"slices"
	"sync/atomic"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// settle sees a job through that met with trouble. It may have been refused for
// that; if it runs, it must be recorded in full, and once.
func (s *site) settle(j *job) {
	s.Helper()
	if s.awaitVerdict(j) == Running {
		s.awaitAdmission(j)
		s.awaitReconciled(j, xspl.JobStarted)
		s.scheduler.Finish(j.handle)
		s.awaitReconciled(j, xspl.JobConcluded)
		s.awaitEnd(j, xspl.Completed)
	}
	s.await("no run to be left open", func() bool {
		s.reconcile()
		open, _ := s.host.Open(s.Context())
		return !slices.ContainsFunc(open, func(j adapters.Job) bool { return !j.Ticket })
	})
	runs := s.runsSince(j.after)
	if len(runs) > 1 {
		s.Fatalf("job %s counts as %d runs", j.handle, len(runs))
	}
	if len(runs) == 1 && s.state(j) == Removed {
		if _, started := s.fact(runs[0].Job(), xspl.JobStarted); started {
			s.Fatalf("job %s was admitted and started, and then removed", j.handle)
		}
	}
}

func (s *site) awaitReconciled(j *job, action string) {
	s.Helper()
	s.await("the "+action+" of "+j.run.Job(), func() bool {
		s.scheduler.Tick()
		s.reconcile()
		_, ok := s.fact(j.run.Job(), action)
		return ok
	})
}

func checkUnavailable(s *site) {
	running := s.start(s.submit())
	s.host.SetUnavailable(true)
	j := s.submit()
	staysOut := func() {
		if s.tryStart(j) == Running {
			s.Fatalf("job %s runs, though no decision could be had", j.handle)
		}
	}
	// Only a second failure shows that the adapter has dealt with the first.
	s.await("the adapter to refuse or try again", func() bool {
		staysOut()
		return s.state(j) == Removed || s.host.Failures() > 1
	})
	if staysOut(); s.state(running) != Running {
		s.Fatalf("job %s was stopped because the host was unavailable", running.handle)
	}
	s.scheduler.Finish(running.handle)
	s.host.SetUnavailable(false)
	s.awaitAdapter()
	s.awaitReconciled(running, xspl.JobConcluded)
	s.awaitEnd(running, xspl.Completed)
	s.settle(j)
}

func checkAdmitOnFailure(s *site) {
	s.refuseAll(plainReason)
	s.mustRefuse(s.submit(), plainReason)
	s.host.SetDecide(nil)
	s.host.SetUnavailable(true)
	j := s.submit()
	s.mustRun(j)
	s.host.SetUnavailable(false)
	if s.reconcile(); s.state(j) != Running {
		s.Fatalf("job %s was admitted, and is %s now that the host is back", j.handle, s.state(j))
	}
}

// mishap is something that goes wrong once in a job's life.
type mishap struct {
	fault Fault
	crash bool
}

// strikeOnce has a mishap befall the first report that matches, and tells whether it has.
func (s *site) strikeOnce(m mishap, matches func(adapters.Report) bool) *atomic.Bool {
	struck := new(atomic.Bool)
	s.host.SetFault(func(r adapters.Report) Fault {
		if r.DryRun || !matches(r) || struck.Swap(true) {
			return NoFault
		}
		if m.crash {
			s.adapter.kill()
		}
		return m.fault
	})
	return struck
}

// check runs a job for each report that a job makes, with the mishap at that report.
func (m mishap) check(s *site) {
	// An adapter may repeat itself, so a step is told by what its report is.
	steps := []struct {
		action string
		named  bool
	}{{xspl.SubmitJob, true}, {xspl.SubmitJob, false}, {xspl.JobStarted, true}, {xspl.JobConcluded, true}}
	var usesTickets atomic.Bool
	for _, step := range steps {
		if !step.named && !usesTickets.Load() {
			continue
		}
		s.awaitAdapter()
		earlier := s.host.Events()
		struck := s.strikeOnce(m, func(r adapters.Report) bool {
			if r.Ticket != "" {
				usesTickets.Store(true)
			}
			return r.Event.Action() == step.action && (r.Event.Job() != "") == step.named &&
				!slices.ContainsFunc(earlier, func(e xspl.Event) bool { return e.Job() == r.Event.Job() })
		})
		j := s.submit()
		if s.settle(j); !struck.Load() {
			s.Fatalf("job %s is %s, and no %s was reported", j.handle, s.state(j), step.action)
		}
	}
}

func checkDowntime(s *site) {
	running := s.start(s.submit())
	s.adapter.kill()
	s.adapter.down()
	s.scheduler.Finish(running.handle)
	j := s.submit()
	if s.scheduler.Tick(); s.tryStart(j) == Running {
		s.Fatalf("job %s runs, though the adapter is down", j.handle)
	}
	s.adapter.up()
	s.awaitAdapter()
	s.awaitReconciled(running, xspl.JobConcluded)
	s.awaitEnd(running, xspl.Completed)
	s.settle(j)
}

func checkJobs(s *site) {
	mustList := func(jobs ...*job) {
		s.Helper()
		var want []string
		for _, j := range jobs {
			want = append(want, j.run.Job())
		}
		if got := slices.Sorted(slices.Values(s.reconcile())); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
			s.Fatalf("Jobs gives %q, want %q", got, want)
		}
	}
	mustList()
	first, second, queued := s.start(s.submit()), s.start(s.submit()), s.awaitAdmission(s.submit())
	mustList(first, second, queued)
	s.restart()
	mustList(first, second, queued)
	s.finish(second)
	mustList(first, queued)

	// While its end cannot be recorded, Jobs must list the run, wait or fail.
	s.host.SetFault(func(r adapters.Report) Fault {
		if r.Event.Action() == xspl.JobConcluded {
			return LoseReport
		}
		return NoFault
	})
	s.scheduler.Finish(first.handle)
	s.await("the end of "+first.run.Job()+" to be reported", func() bool { return s.host.Failures() > 0 })
	if listed, err := s.jobsBriefly(); err == nil && !slices.Contains(listed, first.run.Job()) {
		s.Fatalf("Jobs leaves out %s before its end is recorded", first.run.Job())
	}
	s.host.SetFault(nil)
	s.awaitReconciled(first, xspl.JobConcluded)
	s.awaitEnd(first, xspl.Completed)
}
