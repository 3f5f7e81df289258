package htcondor

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/eventlog"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/runs"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/tail"
	"github.com/heimdall-pdp/heimdall/xspl"
)

type adapter struct {
	config Config
	zone   *time.Location
	log    *slog.Logger
	now    func() time.Time
	events tail.Log
	schedd schedd
	setup  adapters.Setup
	host   adapters.Host

	// turn is a lock on all below, which a caller can give up waiting for.
	turn chan struct{}
	at   position
	// saved is the position that the host is known to have.
	saved []byte
	// jobs have an open run. It is nil until the host has listed them.
	jobs map[eventlog.ID]*runs.Job
	// refused holds the jobs that are yet to be removed.
	refused map[eventlog.ID]refusal
	// taken holds a name that a job's next run must come after.
	taken map[eventlog.ID]string
	// doubts holds since when the queue may have been at odds with the log.
	doubts map[eventlog.ID]time.Time
	// touched is the set of jobs with events since the queue was listed, during a sweep.
	touched map[eventlog.ID]bool
	// sweepWanted asks for a sweep before the host's next call of Jobs, and listed is when the last began.
	sweepWanted bool
	listed      time.Time
}

// Start implements [adapters.Adapter]. A first start skips the log so far, and takes its jobs from the queue.
func (a *adapter) Start(ctx context.Context, setup adapters.Setup, host adapters.Host) (follow func() error, err error) {
	a.setup, a.host, a.saved, a.sweepWanted = setup, host, setup.Position, true
	a.refused, a.taken, a.doubts = map[eventlog.ID]refusal{}, map[eventlog.ID]string{}, map[eventlog.ID]time.Time{}
	end, err := a.events.End()
	if err != nil {
		return nil, fmt.Errorf("read HTCondor's event log: %w", err)
	} else if end.File == "" {
		a.log.Warn("the event log has no events yet; check that HTCondor's EVENT_LOG names it", "path", a.events)
	}
	if len(setup.Position) > 0 {
		err = a.at.decode(setup.Position)
	} else {
		a.at.Log = end
		if err = a.save(ctx); errors.Is(err, adapters.ErrUnavailable) {
			err = nil // the first read saves it
		}
	}
	return func() error { return a.follow(ctx) }, err
}

// follow outlasts failures: they are the schedd's or the engine's, which a restart would not cure.
func (a *adapter) follow(ctx context.Context) error {
	ticker := time.NewTicker(a.config.interval)
	defer ticker.Stop()
	for complaint := ""; ; {
		err := a.exclusively(ctx, func() error { return a.poll(ctx) })
		if err == nil {
			complaint = ""
		} else if ctx.Err() == nil && err.Error() != complaint {
			complaint = err.Error()
			a.log.Warn("cannot follow HTCondor for now", "error", err)
		}
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
	}
}

// readsPerListing spares the schedd: listing a large queue costs it far more than a read costs us.
const readsPerListing = 10

func (a *adapter) poll(ctx context.Context) error {
	mayList := a.now().Sub(a.listed) >= readsPerListing*a.config.interval
	err := a.catchUp(ctx)
	switch {
	case mayList && err == nil && a.sweepWanted:
		return a.sweep(ctx)
	case mayList && errors.Is(err, adapters.ErrUnavailable) && a.setup.AdmitOnFailure:
		return errors.Join(err, a.admitUndecided(ctx))
	}
	return err
}

func (a *adapter) exclusively(ctx context.Context, do func() error) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case a.turn <- struct{}{}:
	}
	defer func() { <-a.turn }()
	return do()
}

// Jobs implements [adapters.Adapter].
func (a *adapter) Jobs(ctx context.Context) (open []string, err error) {
	err = a.exclusively(ctx, func() error {
		if err := a.sweep(ctx); err != nil {
			return err
		}
		for _, job := range a.jobs {
			open = append(open, job.Run)
		}
		return nil
	})
	return open, err
}

// Act implements [adapters.Adapter]. It reads the log first, since the commands know only the job and not its run.
func (a *adapter) Act(ctx context.Context, action adapters.Action) (result adapters.Result) {
	if action.Kind != adapters.Destroy && action.Kind != adapters.Hold && action.Kind != adapters.Demote {
		return adapters.Result{Status: adapters.Unsupported, Detail: fmt.Sprintf("HTCondor has no action %q", action.Kind)}
	}
	id, ok := localID(action.Event)
	if !ok {
		return adapters.Result{Status: adapters.Failed, Detail: fmt.Sprintf("%q is not the id of one HTCondor job", action.Event.Get(xspl.FieldLocalID).Text())}
	}
	if err := a.exclusively(ctx, func() error {
		if err := a.catchUp(ctx); err != nil {
			return err
		}
		switch job := a.jobs[id]; {
		case job == nil || job.Run != action.Event.Job():
			result = adapters.Result{Status: adapters.Done, Detail: "the run is over"}
		case action.Kind == adapters.Destroy:
			result = a.schedd.remove(ctx, id, action.Reason)
			job.Destroyed = job.Destroyed || result.Status == adapters.Done
		case action.Kind == adapters.Hold:
			result = a.hold(ctx, job, action.Reason)
		default:
			result = a.schedd.setPriority(ctx, id, a.config.priority)
		}
		return nil
	}); err != nil {
		return adapters.Result{Status: adapters.Retrying, Detail: err.Error()}
	}
	return result
}

func localID(e xspl.Event) (eventlog.ID, bool) {
	return eventlog.ParseID(e.Get(xspl.FieldLocalID).Text())
}

// firstRun names a job's first run. The time tells it from a job that had its id before the schedd lost its queue.
func (a *adapter) firstRun(id eventlog.ID, queued xspl.Time) string {
	return fmt.Sprintf("%s%d", a.runPrefix(id), queued.UTC().Unix())
}

func (a *adapter) runPrefix(id eventlog.ID) string { return a.setup.Name + "/" + id.String() + "/" }
