package slurm

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// shortMemory is a gap between sweeps in which Slurm will not have run a job and forgotten it.
const shortMemory = time.Minute

// follower keeps the engine's runs in step with the queue. After an error, the
// next sweep goes on where this one stopped.
type follower struct {
	source      string
	host        adapters.Host
	controller  controller
	endLog      endLog
	tickets     *tickets
	ticketGrace time.Duration
	log         *slog.Logger

	// turn is a lock on the rest, for which one can give up waiting.
	turn     chan struct{}
	runs     map[key]*run
	position position
	swept    time.Time
}

// run is what has been reported of a run. It is kept while Slurm shows the run.
type run struct {
	name          runName
	open, started bool
	// refusal is set while a refused run has yet to leave the queue.
	refusal *adapters.Answer
	// What the queue last showed of it as it ran. paused is the time spent suspended.
	start, cpus, paused int64
	queue               string
	suspendedAfter      *int64
}

// view is all that one sweep sees.
type view struct {
	taken time.Time
	runs  map[key]*sighting
	// queued has the rows of the queue alone.
	queued map[jobID]*sighting
}

// sweep reports what has changed, and then calls list, unless it is nil, for each open run.
// It returns how long squeue took.
func (f *follower) sweep(ctx context.Context, list func(name string)) (took time.Duration, err error) {
	select {
	case f.turn <- struct{}{}:
		defer func() { <-f.turn }()
	case <-ctx.Done():
		return 0, ctx.Err()
	}
	taken := time.Now()
	rows, err := f.controller.queue(ctx)
	if err != nil {
		return 0, err
	}
	took = time.Since(taken)
	// Read second, the log has the end of every run that the queue no longer had.
	ends, next, err := f.endLog.read(f.position.bookmark)
	if err != nil {
		return took, err
	}
	v := f.newView(taken, rows, ends)
	// Ends come first, as they make room for the runs that are yet to be decided.
	for _, step := range []func(context.Context, *view) error{f.advanceKnown, f.concludeUnused, f.admitNew} {
		if err := step(ctx, v); err != nil {
			return took, err
		}
	}
	f.removeRefused(ctx, v)
	if next != f.position.bookmark {
		if err := (position{f.position.Since, next}).save(ctx, f.host); err != nil {
			return took, err
		}
		f.position.bookmark = next
	}
	f.swept = taken
	maps.DeleteFunc(f.runs, func(k key, _ *run) bool { return v.runs[k] == nil })
	for _, r := range f.runs {
		if r.open && list != nil {
			list(r.name.in(f.source))
		}
	}
	return took, nil
}

func (f *follower) newView(taken time.Time, rows, ends []sighting) *view {
	v := &view{taken, make(map[key]*sighting, len(rows)), make(map[jobID]*sighting, len(rows))}
	for i := range rows {
		v.runs[rows[i].key], v.queued[rows[i].id] = &rows[i], &rows[i]
	}
	for i := range ends {
		// The first end counts: a finished job that is requeued gets another.
		s := &ends[i]
		if seen := v.runs[s.key]; seen != nil && seen.phase == ended {
			continue
		} else if seen != nil {
			s.user, s.group = seen.user, seen.group // the log has only numbers
		}
		if r := f.runs[s.key]; r != nil && s.start != 0 {
			s.used = r.usedBy(s.start, s.end)
		}
		if later := v.queued[s.id]; s.nodeFailed && later != nil && later.restarts > s.restarts {
			s.outcome = xspl.Requeued
		}
		v.runs[s.key] = s
	}
	return v
}

func (f *follower) advanceKnown(ctx context.Context, v *view) error {
	for k, r := range f.runs {
		if !r.open {
			continue
		}
		s := v.runs[k]
		if s == nil {
			s = f.inferEnd(v, k, r)
		}
		if s != nil {
			if err := f.advance(ctx, r, s, v.taken); err != nil {
				return err
			}
		}
	}
	return nil
}

// inferEnd returns the end of a run that has gone without a record, or nil if it is lost.
func (f *follower) inferEnd(v *view, k key, r *run) *sighting {
	s := &sighting{key: k, phase: ended}
	switch later := v.queued[k.id]; {
	case later != nil && later.restarts > k.restarts && (later.token() == "" || later.token() == r.name.mark):
		// Slurm dates the next run from when this one had left its nodes.
		if s.outcome, s.end = xspl.Requeued, later.submitted; later.phase == completing && later.submitted == k.submitted {
			s.end = v.taken.Unix()
		}
		if r.started && r.start == 0 {
			s.used = unknownUse
		} else if r.started {
			s.start, s.cpus, s.queue, s.used = r.start, r.cpus, r.queue, r.usedBy(r.start, s.end)
		}
	case later == nil && k.id.task != noTask && !r.started && (f.endLog.path != "" || v.taken.Sub(f.swept) < shortMemory):
		s.outcome = xspl.Cancelled // a waiting task has no record of its own
	default:
		return nil
	}
	return s
}

// advance reports a run's start and its end, if they are news.
func (f *follower) advance(ctx context.Context, r *run, s *sighting, now time.Time) error {
	if s.start != 0 && !r.started {
		if err := f.record(ctx, s.startEvent(r.name.in(f.source))); err != nil {
			return err
		}
		r.started = true
	}
	switch s.phase {
	case running, suspended:
		r.observe(s, now)
	case ended:
		if err := f.record(ctx, s.endEvent(r.name.in(f.source))); err != nil {
			return err
		}
		r.open = false
	}
	return nil
}

// record needs no id for a fact, as the engine ignores a second start or end.
func (f *follower) record(ctx context.Context, fact xspl.Event) error {
	_, err := f.host.Report(ctx, adapters.Report{Event: fact})
	if errors.Is(err, adapters.ErrRejected) {
		f.log.Warn("an event is dropped", "action", fact.Action(), "job", fact.Job(), "error", err)
		return nil
	}
	return err
}

func (r *run) observe(s *sighting, now time.Time) {
	if r.queue != s.queue {
		r.queue = strings.Clone(s.queue) // or it would keep the whole of squeue's output alive
	}
	r.start, r.cpus, r.suspendedAfter = s.start, s.cpus, nil
	if r.paused = max(now.Unix()-s.start-s.used, 0); s.phase == suspended {
		r.suspendedAfter = new(s.used)
	}
}

// usedBy returns the runtime at an end for which Slurm gives none.
func (r *run) usedBy(start, end int64) int64 {
	if r.suspendedAfter != nil {
		return *r.suspendedAfter
	}
	return max(end-start-r.paused, 0)
}
