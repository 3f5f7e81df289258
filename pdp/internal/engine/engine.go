// Package engine runs the monitor live: against the store and the real clock,
// for concurrent callers. Nothing leaves it before it is on disk.
package engine

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Engine is safe for concurrent use.
type Engine struct {
	settings pdp.Settings
	log      *slog.Logger
	store    *store.Store

	// mu puts all steps in one order.
	mu      sync.Mutex
	monitor *monitor.Monitor
	clock   clock
	closed  bool
	// The timers run once the engine leads and its host has subscribed to the outbox.
	leading, subscribed, timing bool
	// alarm is when the timers will next be looked at; wake makes it sooner.
	alarm xspl.Time
	wake  chan struct{}
	// newAction is closed, and replaced, when there is one after announced.
	newAction chan struct{}
	announced uint64
	retries
	checkpoints
	disk

	calls admin.Table
	// calling are the calls under way.
	calling sync.WaitGroup

	// deploying is held from the filling of a deployment to its installation.
	deploying sync.Mutex
	// inquiring is full while an inquiry works on the journal.
	inquiring chan struct{}
	// life ends when the engine is closed, and background is what runs until then.
	life       context.Context
	end        context.CancelFunc
	background sync.WaitGroup
}

var errClosed = pdp.Errorf(pdp.ErrUnavailable, "it is shutting down")

// Open brings back the state of the store in dir.
func Open(ctx context.Context, dir string, settings pdp.Settings, log *slog.Logger) (*Engine, error) {
	s, err := store.Open(ctx, dir, log)
	if err != nil {
		return nil, err
	}
	if s.Place().Journal != "" {
		err := fmt.Errorf("the store in %s is a cluster's copy: give --nats, or make it stand alone with heimdall cluster leave", dir)
		return nil, errors.Join(err, s.Close())
	}
	e, err := Follower(ctx, s, settings, log)
	if err == nil {
		e.Lead(nil, 0)
	}
	return e, err
}

// Follower brings back the state of a store, which it then owns, and decides
// nothing until [Engine.Lead].
func Follower(ctx context.Context, s *store.Store, settings pdp.Settings, log *slog.Logger) (*Engine, error) {
	e := &Engine{settings: settings, log: log, store: s, wake: make(chan struct{}, 1), newAction: make(chan struct{}), inquiring: make(chan struct{}, 1)}
	if err := e.recover(ctx); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	e.calls, e.freeBytes = e.newCalls(), s.Free
	e.life, e.end = context.WithCancel(context.Background())
	e.background.Go(e.keepTrimming)
	return e, nil
}

// Failed is closed when the store cannot be written. The engine then refuses
// everything, and must be opened anew.
func (e *Engine) Failed() <-chan struct{} { return e.store.Failed() }

// Close saves a checkpoint and lets go of the store.
func (e *Engine) Close() error {
	e.end()
	e.deploying.Lock()
	e.mu.Lock()
	e.closed = true
	e.mu.Unlock()
	e.deploying.Unlock()
	e.calling.Wait()
	e.background.Wait()
	if e.store.Records() > e.checkpointed {
		e.takeCheckpoint()()
	}
	return e.store.Close()
}

// step runs f on the monitor, and returns the commit that its results wait on.
// That is so even if it recorded nothing, as it may have read what others did.
func (e *Engine) step(f func(now xspl.Time)) (*store.Commit, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		return nil, errClosed
	}
	now := e.now()
	e.watchDisk(now)
	f(now)
	if last := e.monitor.LastAction(); last > e.announced {
		close(e.newAction)
		e.announced, e.newAction = last, make(chan struct{})
	}
	if e.monitor.NextDue() < e.alarm {
		e.alarm = xspl.Untimed
		select {
		case e.wake <- struct{}{}:
		default:
		}
	}
	e.checkpointIfDue()
	return e.store.Flush(), nil
}

func (e *Engine) durably(f func(now xspl.Time)) error {
	commit, err := e.step(f)
	if err != nil {
		return err
	}
	return commit.Wait()
}

// Reply is what one input got.
type Reply struct {
	Answer pdp.Answer
	Err    error
}

// Handle takes inputs in order. The replies may be given out once wait has
// returned nil.
func (e *Engine) Handle(inputs []pdp.Input) (replies []Reply, wait func() error) {
	replies = make([]Reply, len(inputs))
	commit, err := e.step(func(now xspl.Time) {
		for i, in := range inputs {
			if e.full != "" && !in.DryRun {
				replies[i].Err = fmt.Errorf("%w: %s", pdp.ErrUnavailable, e.full)
				continue
			}
			replies[i].Answer, replies[i].Err = e.monitor.Handle(now, in)
			e.store.EndStep()
		}
	})
	if err != nil {
		return nil, func() error { return err }
	}
	return replies, commit.Wait
}

// Report records the result of an attempt at an action.
func (e *Engine) Report(result pdp.Result) error {
	var refused error
	err := e.onReserve(func(now xspl.Time) { refused = e.monitor.Report(now, result) })
	return errors.Join(err, refused)
}

// Status describes the state.
func (e *Engine) Status() (status pdp.Status, err error) {
	err = e.durably(func(now xspl.Time) {
		if status = e.monitor.Status(); e.timing && e.monitor.NextDue() < now {
			status.TimerLag = time.Duration(now - e.monitor.NextDue())
		}
		status.Full = e.full
	})
	status.StoreBytes = e.store.Size()
	return status, err
}

// Jobs returns a source's open jobs.
func (e *Engine) Jobs(source string) (jobs pdp.Jobs, err error) {
	err = e.durably(func(xspl.Time) { jobs = e.monitor.Jobs(source) })
	return jobs, err
}

// Reconciled lets a source's re-evaluations go on after an outage.
func (e *Engine) Reconciled(source string, outage xspl.Time) error {
	return e.durably(func(now xspl.Time) { e.monitor.Reconciled(now, source, outage) })
}

// Doubt has a source's re-evaluations wait until it has reconciled.
func (e *Engine) Doubt(source string) error {
	return e.durably(func(xspl.Time) { e.monitor.Doubt(source) })
}

// Outbox delivers the pending actions, and then each new or retried one, until
// it fails or ctx ends. The timers start with its first call: until the host is
// ready to act it takes no events either, so the outage is not over.
func (e *Engine) Outbox(ctx context.Context, deliver func(pdp.Action) error) error {
	var retried []uint64
	defer e.unsubscribe(&retried)
	for after := uint64(0); ; {
		var actions []pdp.Action
		var more chan struct{}
		if err := e.durably(func(now xspl.Time) {
			e.subscribed = true
			e.startTimers(now)
			actions = append(e.takeRetried(&retried, after), e.monitor.Outbox(after)...)
			after, more = e.monitor.LastAction(), e.newAction
		}); err != nil {
			return err
		}
		for _, action := range actions {
			if err := deliver(action); err != nil {
				return err
			}
		}
		select {
		case <-more:
		case <-ctx.Done():
			return ctx.Err()
		case <-e.life.Done():
			return errClosed
		}
	}
}

// Backup writes a backup of all that has been acknowledged.
func (e *Engine) Backup(ctx context.Context, w io.Writer) error {
	return e.whileOpen(ctx, func(ctx context.Context) error { return e.store.Backup(ctx, w) })
}
