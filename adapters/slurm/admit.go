package slurm

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// admitNew binds or decides the runs that are seen for the first time.
func (f *follower) admitNew(ctx context.Context, v *view) error {
	var fresh []*sighting
	for k, s := range v.runs {
		if f.runs[k] == nil && f.counts(s) {
			fresh = append(fresh, s)
		}
	}
	if len(fresh) == 0 {
		return nil
	}
	// Those that are over, and then those that run, have the first claim on a cap.
	slices.SortFunc(fresh, func(a, b *sighting) int {
		return cmp.Or(cmp.Compare(b.phase, a.phase), cmp.Compare(a.submitted, b.submitted),
			cmp.Compare(a.id.job, b.id.job), cmp.Compare(a.id.task, b.id.task), cmp.Compare(a.restarts, b.restarts))
	})
	latest := map[jobID]runName{}
	for k, r := range f.runs {
		if last, ok := latest[k.id]; !ok || last.restarts < k.restarts {
			latest[k.id] = r.name
		}
	}
	for _, s := range fresh {
		runs := []*sighting{s}
		if s.restarts > 0 && f.tickets.name(claim{s.token(), s.id.task}) != "" {
			// The ticket's own run came and went between two sweeps.
			first := &sighting{key: key{s.id, 0, s.submitted}, request: s.request, comment: s.comment, phase: ended, outcome: xspl.Requeued}
			runs = []*sighting{first, s}
		}
		for _, s := range runs {
			r, err := f.admit(ctx, s, previous(s, latest))
			if err != nil {
				return err
			}
			if f.runs[s.key], latest[s.id] = r, r.name; !r.open {
				continue
			}
			if err := f.advance(ctx, r, s, v.taken); err != nil {
				return err
			}
		}
	}
	return nil
}

// counts reports whether a sighting that is new stands for a run to be reported now.
func (f *follower) counts(s *sighting) bool {
	switch {
	case s.phase == completing:
		return s.restarts == 0
	case s.phase != ended:
		return true
	case s.end < f.position.Since:
		return false // it belongs to an imported history
	case s.start == 0 && s.restarts == 0 && s.id.task == noTask:
		// The cancelled rest of an array looks just like this, but has no ticket of its own.
		return f.tickets.name(claim{s.token(), noTask}) != ""
	}
	return true
}

// previous returns the run before s, if it can be told.
func previous(s *sighting, latest map[jobID]runName) *runName {
	switch last, seen := latest[s.id]; {
	case s.restarts == 0:
		return nil
	case seen && last.restarts < s.restarts && (s.token() == "" || s.token() == last.mark):
		return &last
	case s.token() != "":
		return &runName{s.id, s.token(), s.restarts - 1}
	}
	return nil
}

func (f *follower) admit(ctx context.Context, s *sighting, previous *runName) (*run, error) {
	r := &run{name: s.runName()}
	name := r.name.in(f.source)
	report := adapters.Report{Event: s.event().With(xspl.FieldJob.Text(name), xspl.FieldLocalID.Text(s.id.String()), xspl.FieldID.Text(name))}
	report.Event.Time = instant(s.submitted)
	own := claim{s.token(), s.id.task}
	if previous != nil {
		report.Event = report.Event.With(xspl.FieldPrevious.Text(previous.in(f.source)))
	} else {
		report.Ticket = f.tickets.name(own)
	}
	answer, err := f.submit(ctx, report, s.phase == ended)
	switch {
	case errors.Is(err, adapters.ErrRejected):
		f.log.Warn("a run is not counted", "job", name, "error", err)
	case err != nil:
		return nil, err
	case answer.Permitted:
		r.open = true
	case s.phase == ended:
	case s.submitted < f.position.Since:
		f.log.Warn("a job from before Heimdall is refused; it is left alone, and not counted", "job", name, "reason", answer.Reason)
	default:
		r.refusal = &answer
	}
	f.tickets.forget(own)
	return r, nil
}

// submit returns the decision on a run, which an earlier process may have had already.
func (f *follower) submit(ctx context.Context, report adapters.Report, over bool) (adapters.Answer, error) {
	answer, err := f.host.Report(ctx, report)
	if errors.Is(err, adapters.ErrRejected) && !errors.Is(err, adapters.ErrConflict) && report.Ticket != "" {
		report.Ticket = "" // it is not this user's
		answer, err = f.host.Report(ctx, report)
	}
	if !errors.Is(err, adapters.ErrConflict) {
		return answer, err
	}
	// The job has changed since it was decided. Without an id, a conflict means that it was admitted.
	report.Event, report.Ticket, report.DryRun = report.Event.With(xspl.FieldID.Text("")), "", over
	answer, err = f.host.Report(ctx, report)
	if errors.Is(err, adapters.ErrConflict) {
		return adapters.Answer{Permitted: true}, nil
	}
	answer.Permitted = answer.Permitted && !over
	return answer, err
}

// removeRefused cancels the refused runs that are in the queue, until they have
// left it. Where a policy could not be evaluated, it only keeps them from starting.
func (f *follower) removeRefused(ctx context.Context, v *view) {
	refused := map[key]*run{}
	for k, r := range f.runs {
		if s := v.runs[k]; r.refusal != nil && s != nil && s.phase < completing {
			refused[k] = r
		}
	}
	if len(refused) == 0 {
		return
	}
	rows, err := f.controller.queue(ctx) // by now, an id may be a later run's
	byReason := map[string][]*sighting{}
	for i := range rows {
		s := &rows[i]
		switch r := refused[s.key]; {
		case r == nil || s.phase >= completing:
		case r.refusal.Decision != xspl.Indeterminate:
			byReason[r.refusal.Reason] = append(byReason[r.refusal.Reason], s)
		case s.phase != waiting:
			r.refusal = nil
		default:
			f.tell(ctx, r.refusal.Reason, s)
			if held := f.controller.hold(ctx, s.id); held != nil {
				err = errors.Join(err, held)
			} else {
				r.refusal = nil
			}
		}
	}
	for reason, jobs := range byReason {
		f.tell(ctx, reason, jobs...)
		err = errors.Join(err, f.controller.cancel(ctx, jobs))
	}
	if err != nil {
		f.log.Warn("refused jobs are still in the queue", "error", err)
	}
}

// tell gives owners a reason. An action does not depend on that.
func (f *follower) tell(ctx context.Context, reason string, jobs ...*sighting) {
	if err := f.controller.tell(ctx, jobs, reason); err != nil {
		f.log.Warn("a job's owner may not have been told why", "job", jobs[0].id.String(), "error", err)
	}
}
