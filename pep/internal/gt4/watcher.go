package gt4

import (
	"context"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
)

const (
	// tick is the pause between passes, and so how often a busy container's
	// open jobs are listed at most.
	tick = 100 * time.Millisecond
	// statusInterval is how soon an outage is noticed.
	statusInterval = time.Second
	// warnInterval spaces out the repeats of a warning.
	warnInterval = time.Minute
)

// watcher follows one container's open jobs. The PDP says which those are, so
// nothing here needs to outlast the process.
type watcher struct {
	gram *gram
	pdp  PDP
	log  *slog.Logger
	poll time.Duration
	// stale means that jobs may have opened or ended since they were listed.
	stale atomic.Bool
	// Only run's goroutine sets these, and never while a visit is under way.
	awaited       bool
	asked, listed time.Time

	listing sync.Mutex // keeps an older list from replacing a newer; comes before mu
	mu      sync.Mutex
	jobs    map[string]*followed // by ResourceID
	outage  xspl.Time
	warned  map[string]time.Time
}

func newWatcher(g *gram, log *slog.Logger) *watcher {
	return &watcher{gram: g, pdp: g.config.PDP, poll: g.config.PollInterval, log: log, warned: map[string]time.Time{}}
}

// follows reports whether the container is asked about its jobs.
func (w *watcher) follows() bool { return w.gram.Subscribe || w.gram.Reconcile }

func (w *watcher) subscribes() bool {
	return w.gram.Subscribe && !w.gram.speaks42() && w.gram.config.PublicURL != nil
}

func (w *watcher) jobsChanged() { w.stale.Store(true) }

func (w *watcher) run(ctx context.Context) {
	if w.gram.Subscribe && !w.subscribes() {
		w.log.Warn("jobs are only polled: subscribing needs version 4.0 and a public_url")
	}
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	for {
		if err := w.pass(ctx); err != nil && ctx.Err() == nil {
			w.log.Debug("following jobs waits for the PDP", "error", err)
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}

// pass does what is due. Its errors are the PDP's.
func (w *watcher) pass(ctx context.Context) error {
	if w.follows() && time.Since(w.asked) >= min(statusInterval, w.poll) {
		status, err := w.pdp.Status(ctx)
		if err != nil {
			return err
		}
		if w.asked, w.awaited = time.Now(), slices.Contains(status.Awaiting, w.gram.Name); w.awaited {
			w.jobsChanged()
		}
	}
	if w.follows() && (w.stale.Swap(false) || time.Since(w.listed) >= w.poll) {
		if err := w.list(ctx); err != nil {
			w.jobsChanged()
			return err
		}
		w.listed = time.Now()
	}
	w.visitDue(ctx)
	if !w.awaited {
		return nil
	}
	w.mu.Lock()
	outage := w.outage
	unsettled := slices.ContainsFunc(slices.Collect(maps.Values(w.jobs)), func(j *followed) bool { return !j.settled })
	w.mu.Unlock()
	if unsettled {
		return nil
	}
	if err := w.pdp.Reconciled(ctx, w.gram.Name, outage); err != nil {
		return err
	}
	w.awaited = false
	w.log.Info("reconciled; re-evaluations go on")
	return nil
}

// list makes the followed jobs those that the PDP has open.
func (w *watcher) list(ctx context.Context) error {
	w.listing.Lock()
	defer w.listing.Unlock()
	open, err := w.pdp.Jobs(ctx, w.gram.Name)
	if err != nil {
		return err
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	jobs := make(map[string]*followed, len(open.Open))
	for _, job := range open.Open {
		id := localID(job.Submission)
		if job.Ticket || id == "" {
			continue
		}
		j := w.jobs[id]
		if j == nil || j.submission.Job() != job.Submission.Job() {
			j = &followed{submission: job.Submission}
		}
		if open.Outage != w.outage && j.end == nil {
			j.settled, j.due = false, time.Time{}
		}
		if job.Submission.Time <= open.Since {
			j.unheard = open.Since.UTC()
		}
		j.started = j.started || job.Started
		jobs[id] = j
	}
	w.jobs, w.outage = jobs, open.Outage
	return nil
}

// find returns an open job, or nil.
func (w *watcher) find(ctx context.Context, id string) (*followed, error) {
	known := func() *followed {
		w.mu.Lock()
		defer w.mu.Unlock()
		return w.jobs[id]
	}
	if j := known(); j != nil {
		return j, nil
	}
	err := w.list(ctx)
	return known(), err
}

// awaitsCreation reports whether a job that the container does not know may be
// yet to come. Without the PDP that cannot be ruled out.
func (w *watcher) awaitsCreation(ctx context.Context, id string) bool {
	if w.pdp == nil {
		return false
	}
	if err := w.list(ctx); err != nil {
		return true
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	j := w.jobs[id]
	return j != nil && j.awaitsCreation(time.Now())
}

// concludeEnded records the end of a job that is known to have one, without
// waiting further, and reports whether there was one.
func (w *watcher) concludeEnded(ctx context.Context, id string) (bool, error) {
	w.mu.Lock()
	j := w.jobs[id]
	ended := j != nil && j.end != nil
	w.mu.Unlock()
	if !ended {
		return false, nil
	}
	return true, w.record(ctx, *j.end)
}

func (w *watcher) notified(ctx context.Context, n notice) error {
	now := time.Now()
	j, err := w.find(ctx, n.localID)
	if j == nil {
		w.log.Debug("a notification is not about an open job", "localId", n.localID, "state", n.State)
		return err
	}
	w.mu.Lock()
	start := j.observe(n.StateChange, now, now, min(notifiedGrace, w.poll))
	w.mu.Unlock()
	return w.recordStart(ctx, j, start)
}

func (w *watcher) recordStart(ctx context.Context, j *followed, start *xspl.Event) error {
	if start == nil {
		return nil
	}
	err := w.record(ctx, *start)
	w.mu.Lock()
	defer w.mu.Unlock()
	j.started = j.started || err == nil
	return err
}

func (w *watcher) record(ctx context.Context, fact xspl.Event) error {
	answer, err := w.pdp.Handle(ctx, pdp.Input{Event: fact, Source: w.gram.Name, OwnJobsOnly: true})
	if err == nil && answer.Ignored == "" && fact.Action() == xspl.JobConcluded {
		w.log.Info("a job is concluded by its state", "job", fact.Job(), "outcome", fact.Get(xspl.FieldOutcome).Text())
	}
	return err
}

// warn logs a problem, unless it has lately. It expects mu held.
func (w *watcher) warn(level slog.Level, message string, j *followed, err error) {
	if time.Since(w.warned[message]) >= warnInterval {
		w.warned[message] = time.Now()
		w.log.Log(context.Background(), level, message, "job", j.submission.Job(), "error", err)
	}
}
