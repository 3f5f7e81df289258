package supervisor

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/backoff"
	"github.com/heimdall-pdp/heimdall/xspl"
)

const (
	// statusInterval is how soon an outage of the PDP is noticed.
	statusInterval = time.Second
	// An adapter that takes longer than slowList over its jobs may be behind with
	// their ends. After listTimeout it is taken to hang.
	slowList    = 10 * time.Second
	listTimeout = 2 * time.Minute
)

var retries = backoff.Policy{First: 250 * time.Millisecond, Cap: 10 * time.Second}

// keepReconciled returns when ctx ends, or with why the process is of no more use.
func (s *Supervisor) keepReconciled(ctx context.Context, process Process) error {
	for failures := 0; ctx.Err() == nil; {
		switch err := s.reconcile(ctx, process); {
		case ctx.Err() != nil:
		case errors.Is(err, errHung):
			return err
		case err != nil:
			if failures++; failures == 1 {
				s.log.Warn("the adapter's jobs cannot be reconciled; meanwhile their users' jobs are not stopped", "error", err)
			}
			s.update(func() { s.health.Error = err.Error() })
			s.doubt(ctx)
			retries.Wait(ctx, failures)
		default:
			if failures > 0 {
				s.log.Info("reconciled; re-evaluations go on")
			}
			failures = 0
			s.awaitNeed(ctx)
		}
	}
	return context.Cause(ctx)
}

// awaitNeed returns after the poll interval, or as soon as the PDP waits for us.
func (s *Supervisor) awaitNeed(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, s.config.PollInterval)
	defer cancel()
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(statusInterval):
		}
		if status, err := s.config.PDP.Status(ctx); err == nil && slices.Contains(status.Awaiting, s.config.Name) {
			return
		}
	}
}

func (s *Supervisor) doubt(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, s.config.Timeout)
	defer cancel()
	_ = s.config.PDP.Doubt(ctx, s.config.Name) // a PDP that was away doubts by itself
}

// reconcile concludes the runs that the scheduler no longer has, and of which
// the adapter knows no end.
func (s *Supervisor) reconcile(ctx context.Context, process Process) error {
	began := time.Now()
	before, err := s.open(ctx)
	if err != nil {
		return err
	}
	listed, err := s.list(ctx, process)
	if err != nil {
		return err
	}
	// Only a run that was open before the list was made can be missing from it.
	missing := map[string]bool{}
	for _, job := range before.Open {
		missing[job.Submission.Job()] = !job.Ticket
	}
	for _, name := range listed {
		delete(missing, name)
	}
	if err := s.concludeLost(ctx, missing); err != nil {
		return err
	}
	if err := s.config.PDP.Reconciled(ctx, s.config.Name, before.Outage); err != nil {
		return err
	}
	s.update(func() { s.health.Reconciled, s.health.Error = began.UTC(), "" })
	return nil
}

func (s *Supervisor) list(ctx context.Context, process Process) ([]string, error) {
	listing, cancel := context.WithTimeoutCause(ctx, listTimeout, errHung)
	var watch sync.WaitGroup
	watch.Go(func() {
		select {
		case <-listing.Done():
		case <-time.After(slowList):
			s.doubt(ctx)
		}
	})
	listed, err := process.Jobs(listing)
	cancel()
	if watch.Wait(); err != nil && errors.Is(context.Cause(listing), errHung) {
		return nil, errHung
	}
	return listed, err
}

// concludeLost charges a run until it was last known to be there, which errs low.
func (s *Supervisor) concludeLost(ctx context.Context, missing map[string]bool) error {
	if len(missing) == 0 {
		return nil
	}
	jobs, err := s.open(ctx)
	if err != nil {
		return err
	}
	seen := jobs.Since
	if last := s.Health().Reconciled; !last.IsZero() {
		seen = xspl.TimeOf(last)
	}
	for _, job := range jobs.Open {
		if name := job.Submission.Job(); missing[name] {
			end := xspl.NewEvent(xspl.JobConcluded, xspl.FieldJob.Text(name), xspl.FieldOutcome.Is(xspl.Expired.Value()))
			end.Time = max(seen, job.Submission.Time)
			if _, err := s.handle(ctx, pdp.Input{Event: end}); err != nil {
				return err
			}
			s.log.Warn("a job is lost: the scheduler no longer has it, and its end is not known", "job", name, "user", job.Submission.User())
		}
	}
	return nil
}
