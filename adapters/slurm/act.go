package slurm

import (
	"context"
	"errors"
	"fmt"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func (a *adapter) Act(ctx context.Context, action adapters.Action) adapters.Result {
	var do func(*target, context.Context, *sighting) error
	switch action.Kind {
	case adapters.Destroy:
		do = (*target).destroy
	case adapters.Hold:
		do = (*target).hold
	case adapters.Demote:
		do = (*target).demote
	default:
		return adapters.Result{Status: adapters.Unsupported, Detail: fmt.Sprintf("Slurm's adapter cannot %s a job", action.Kind)}
	}
	t := &target{follower: a.follower, action: action}
	s, err := t.find(ctx)
	switch {
	case err != nil:
	case s == nil || s.phase == ended:
		// Its own end must be on record first, or it would count as destroyed.
		if _, err = t.sweep(ctx, nil); err == nil {
			return adapters.Result{Status: adapters.Done, Detail: "the run was over"}
		}
	case s.phase == completing:
		err = errors.New("the job is completing")
	default:
		err = do(t, ctx, s)
	}
	switch {
	case err == nil:
		return adapters.Result{Status: adapters.Done}
	case errors.Is(err, errDenied) || errors.Is(err, errNoRun):
		return adapters.Result{Status: adapters.Failed, Detail: err.Error()}
	default:
		return adapters.Result{Status: adapters.Retrying, Detail: err.Error()}
	}
}

var errNoRun = errors.New("it names no run of Slurm's")

// target is the run that an action is for.
type target struct {
	*follower
	action adapters.Action
	name   runName
}

// find returns the run as it is now, or nil if it has gone, or its id is another run's.
func (t *target) find(ctx context.Context) (*sighting, error) {
	e := t.action.Event
	name, ok := parseRunName(e.Job())
	if !ok {
		return t.findByTicket(ctx)
	}
	t.name = name
	return t.look(ctx)
}

// findByTicket serves an action that fell due before its ticket was bound.
func (t *target) findByTicket(ctx context.Context) (*sighting, error) {
	c, ok := parseClaim(t.action.Event.Get(xspl.FieldID).Text())
	if !ok {
		return nil, fmt.Errorf("job %q: %w", t.action.Event.Job(), errNoRun)
	}
	rows, err := t.controller.queue(ctx)
	for i := range rows {
		if s := &rows[i]; s.restarts == 0 && c == (claim{s.token(), s.id.task}) {
			t.name = s.runName()
			return s, nil
		}
	}
	if err == nil && t.tickets.name(c) != "" {
		err = errors.New("the job is not in the queue yet")
	}
	return nil, err
}

func (t *target) look(ctx context.Context) (*sighting, error) {
	s, err := t.controller.look(ctx, t.name.id)
	// The time still tells the run if an administrator has replaced its AdminComment.
	if s == nil || s.runName() != t.name && s.key != (key{t.name.id, t.name.restarts, submittedAt(t.action.Event)}) {
		return nil, err
	}
	return s, nil
}

// announce tells the owner, and then looks again: that takes two commands, during which the job may be requeued.
func (t *target) announce(ctx context.Context, s *sighting) (*sighting, error) {
	t.tell(ctx, t.action.Reason, s)
	s, err := t.look(ctx)
	if err == nil && (s == nil || s.phase >= completing) {
		err = errors.New("the run has just ended")
	}
	return s, err
}

// destroy reports the end itself, so that the run is charged by Slurm's clock.
func (t *target) destroy(ctx context.Context, s *sighting) (err error) {
	if s, err = t.announce(ctx, s); err != nil {
		return err
	}
	if err := t.controller.cancel(ctx, []*sighting{s}); err != nil {
		return err
	}
	after, err := t.look(ctx)
	switch {
	case err != nil || after == nil:
		return err
	case after.phase < completing:
		return errors.New("the job is still in the queue after scancel")
	case t.action.Event.Job() != t.name.in(t.source):
		return nil // a sweep reports the run of a ticket
	case after.phase == completing:
		// Its nodes and their CPUs leave the row one by one.
		after.outcome, after.exitCode, after.cpus = xspl.Cancelled, xspl.Value{}, max(after.cpus, s.cpus)
		if after.start == 0 {
			after.start, after.used = s.start, s.used
		}
	}
	if after.start != 0 {
		if err := t.record(ctx, after.startEvent(t.action.Event.Job())); err != nil {
			return err
		}
	}
	return t.record(ctx, after.endEvent(t.action.Event.Job()))
}

// hold suspends a job that runs, since Slurm's hold only keeps one from starting.
func (t *target) hold(ctx context.Context, s *sighting) (err error) {
	if s, err = t.announce(ctx, s); err != nil {
		return err
	}
	if s.phase == waiting {
		if err := t.controller.hold(ctx, s.id); err != nil {
			return err
		}
		if s, err = t.look(ctx); s == nil { // it may have started meanwhile
			return err
		}
	}
	if s.phase == running {
		return t.controller.suspend(ctx, s.id)
	}
	return nil
}

func (t *target) demote(ctx context.Context, s *sighting) error {
	switch {
	case s.heldByOwner:
		return errors.New("its owner holds the job, which a new priority would release")
	case s.priority == 0:
		return nil // it is held, which is more
	}
	if _, err := t.announce(ctx, s); err != nil {
		return err
	}
	return t.controller.demote(ctx, s.id)
}
