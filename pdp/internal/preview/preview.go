// Package preview tells what a change of policies would have done to the recorded
// history. It replays that history twice, since what really happened was decided
// by whatever policies were in force then.
package preview

import (
	"context"
	"errors"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

const defaultSpan = 30 * 24 * time.Hour

// History is the journal up to a time.
type History struct {
	Now xspl.Time
	// Forward and Backward visit each record. Backward stops when told false.
	Forward  func(context.Context, func(*monitor.Record)) error
	Backward func(context.Context, func(*monitor.Record) bool) error
	// Pace is called between small pieces of work, and may wait.
	Pace func()
}

type run struct {
	History
	since    xspl.Time
	old, new *world
	tally    tally
	// bound are the tickets, by seq, whose place a later submission took.
	bound map[uint64]bool
	// failure is a Job_Failed that may turn out to be half of a job's end.
	failure xspl.Event
	reached xspl.Time
}

// Run compares two programs from a time on; a zero time has the default. If ctx
// runs out of time, the result is partial.
func Run(ctx context.Context, h History, old, draft *policy.Program, settings pdp.Settings, since time.Time) (admin.Preview, error) {
	r := &run{History: h, since: xspl.Untimed, bound: map[uint64]bool{}, tally: newTally(), reached: xspl.Untimed}
	if !since.IsZero() {
		if since.After(h.Now.UTC()) {
			return admin.Preview{}, pdp.Errorf(pdp.ErrInvalid, "since is in the future")
		}
		r.since = xspl.TimeOf(time.Unix(max(since.Unix(), 0), int64(since.Nanosecond())))
	}
	r.old, r.new = newWorld(old, settings), newWorld(draft, settings)
	err := r.lookBack(ctx)
	if err == nil {
		err = h.Forward(ctx, func(record *monitor.Record) {
			if h.Pace(); record.Recorded != nil && ctx.Err() == nil {
				r.take(ctx, record.Recorded)
			}
		})
	}
	if err == nil {
		r.flush(ctx)
		r.runUntil(ctx, h.Now)
		err = ctx.Err()
	}
	partial := errors.Is(err, context.DeadlineExceeded)
	switch {
	case partial && r.reached == xspl.Untimed:
		return admin.Preview{}, pdp.Errorf(pdp.ErrUnavailable, "the history is too long to preview in time; use heimdall replay on the scheduler's log")
	case err != nil && !partial:
		return admin.Preview{}, err
	}
	preview := r.tally.finish(r.old, r.new)
	if preview.Partial = partial; r.since != xspl.Untimed {
		preview.Since, preview.Until = r.since.UTC(), r.reached.UTC()
	}
	return preview, nil
}

func (r *run) lookBack(ctx context.Context) error {
	return r.Backward(ctx, func(record *monitor.Record) bool {
		if r.Pace(); record.Recorded == nil {
			return true
		}
		if r.since == xspl.Untimed {
			r.since = record.Time.Add(-defaultSpan)
		}
		if record.Time >= r.since && !record.Recorded.Settles && record.Recorded.Withdrawn.Seq != 0 {
			r.bound[record.Recorded.Withdrawn.Seq] = true
		}
		return record.Time >= r.since
	})
}

func (r *run) take(ctx context.Context, recorded *monitor.Recorded) {
	switch e := recorded.Event; {
	case r.bound[e.Seq]:
		// Its job is decided once, when all its fields are known.
	case e.Time < r.since:
		r.old.seed(recorded)
		r.new.seed(recorded)
	case recorded.Chain.Length > 0:
		// Each side emits its own.
	case recorded.Ends && r.failure.Job() == e.Job():
		r.failure = xspl.Event{} // the end brings it again
		r.feed(ctx, e, true)
	case e.Action() == xspl.JobFailed:
		r.flush(ctx)
		r.failure = e
	default:
		r.flush(ctx)
		r.feed(ctx, e, recorded.Answer.Permitted)
	}
}

func (r *run) flush(ctx context.Context) {
	if e := r.failure; e.Seq != 0 {
		r.failure = xspl.Event{}
		r.feed(ctx, e, true)
	}
}

func (r *run) feed(ctx context.Context, e xspl.Event, happened bool) {
	if r.runUntil(ctx, e.Time-1); ctx.Err() != nil {
		return
	}
	before, oldErr := r.old.feed(e, happened)
	after, newErr := r.new.feed(e, happened)
	switch r.reached = e.Time; {
	case newErr != nil && oldErr == nil:
		r.tally.Unfit++
	case before != nil && after != nil:
		r.tally.request(e, before, after)
	}
}

// runUntil keeps the two sides in step, so that a partial result is of one time.
func (r *run) runUntil(ctx context.Context, end xspl.Time) {
	for ctx.Err() == nil {
		due := min(r.old.NextDue(), r.new.NextDue())
		if r.reached = max(r.reached, min(due, end)); due > end {
			return
		}
		r.old.fire(due)
		r.new.fire(due)
		r.Pace()
	}
}
