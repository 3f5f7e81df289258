package gt4

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/url"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/heimdall-pdp/heimdall/pep/internal/backoff"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

const (
	parallelVisits = 4
	visitTimeout   = 30 * time.Second
	// passLength ends a long pass, so that new jobs and ends wait for no round of polls.
	passLength = time.Second
	firstRetry = 200 * time.Millisecond
)

// visitDue visits the jobs that are due, until one finds nobody there.
func (w *watcher) visitDue(ctx context.Context) {
	began := time.Now()
	var ended, due []*followed
	w.mu.Lock()
	for _, j := range w.jobs {
		switch {
		case j.due.After(began):
		case j.end != nil:
			ended = append(ended, j)
		case w.follows():
			due = append(due, j)
		}
	}
	slices.SortFunc(due, func(a, b *followed) int { return a.due.Compare(b.due) })
	w.mu.Unlock()
	for _, j := range ended {
		w.conclude(ctx, j)
	}

	var visits sync.WaitGroup
	defer visits.Wait()
	var unreachable atomic.Bool
	lanes := make(chan struct{}, parallelVisits)
	for _, j := range due {
		lanes <- struct{}{}
		if unreachable.Load() || time.Since(began) > passLength {
			return
		}
		visits.Go(func() {
			if _, ok := errors.AsType[*url.Error](w.visit(ctx, j)); ok {
				unreachable.Store(true)
			}
			<-lanes
		})
	}
}

// conclude records the job's end, which never changes once it is set.
func (w *watcher) conclude(ctx context.Context, j *followed) {
	err := w.record(ctx, *j.end)
	w.mu.Lock()
	defer w.mu.Unlock()
	if err != nil {
		j.due = time.Now().Add(min(statusInterval, w.poll))
		w.warn(slog.LevelWarn, "a job's end is not recorded yet", j, err)
		return
	}
	delete(w.jobs, localID(j.submission))
}

// visit subscribes before it asks, so that no change falls between the two.
func (w *watcher) visit(ctx context.Context, j *followed) error {
	call, cancel := context.WithTimeout(ctx, visitTimeout)
	defer cancel()
	w.mu.Lock()
	subscribed, outage := j.subscribed, w.outage
	w.mu.Unlock()
	var subscribeErr error
	if w.subscribes() && !subscribed {
		subscribeErr = w.gram.subscribe(call, j.submission)
	}
	var found wsdl.StateChange
	err := subscribeErr
	if !isUnknown(err) {
		found, err = w.gram.state(call, j.submission)
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}

	now, grace := time.Now(), min(polledGrace, w.poll)
	w.mu.Lock()
	j.subscribed = subscribeErr == nil
	if j.end != nil { // notified meanwhile
		w.mu.Unlock()
		return err
	}
	j.due = now.Add(w.poll)
	if cmp.Or(err, subscribeErr) == nil {
		j.failures = 0
	} else {
		j.failures++
		j.due = now.Add(backoff.Policy{First: min(firstRetry, w.poll), Cap: w.poll}.Delay(j.failures))
	}
	if err != nil {
		w.unanswered(j, err, now, grace)
		w.mu.Unlock()
		return err
	}
	if subscribeErr != nil {
		w.warn(slog.LevelWarn, "subscribing to a job failed, so it is only polled", j, subscribeErr)
	}
	start := j.observe(found, now, j.lastRunning(now), grace)
	if outage == w.outage {
		j.settled = j.end == nil
	} else if j.end == nil {
		j.due = now // the answer may be older than the outage
	}
	w.mu.Unlock()
	return w.recordStart(ctx, j, start)
}

// unanswered takes a call that gave no state. It expects mu held.
func (w *watcher) unanswered(j *followed, err error, now time.Time, grace time.Duration) {
	switch {
	case isUnknown(err):
		j.miss(now, grace)
	case isRefusal(err):
		// Waiting would not help, and would suspend enforcement for good.
		if j.refused = cmp.Or(j.refused, now); now.Sub(j.refused) >= grace {
			j.settled = true
			w.warn(slog.LevelError, "the container does not let Heimdall ask about a job; it counts as open until the container reports its end", j, err)
		}
	case w.awaited && !j.settled:
		w.warn(slog.LevelWarn, "the container does not answer; after an outage its jobs are not re-evaluated until it does", j, err)
	default:
		w.warn(slog.LevelWarn, "the container does not answer", j, err)
	}
}
