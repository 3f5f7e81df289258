package engine

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Lead has the engine decide from now on. Unless share is nil, that takes each
// group of records before the store does. No commit may be under way.
func (e *Engine) Lead(share store.Share, groupBytes int) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if share != nil {
		e.store.Lead(share, groupBytes)
	}
	e.leading, e.clock.read = true, time.Now()
	e.clock.now = max(e.clock.now, e.monitor.Now(), xspl.TimeOf(e.clock.read))
	e.monitor.Resume(e.clock.now)
	e.startTimers(e.clock.now)
}

// Follow takes the records that a leader has committed, as one step. One goroutine
// may call it, until [Engine.Lead]. After an error the engine must be opened anew,
// unless it is [ErrFull].
func (e *Engine) Follow(ctx context.Context, first uint64, encoded [][]byte, place store.Place) error {
	records := make([]monitor.Record, len(encoded))
	for i := range records {
		if err := records[i].UnmarshalBinary(encoded[i]); err != nil {
			return fmt.Errorf("read record %d: %w", first+uint64(i), err)
		}
	}
	var refused error
	commit, err := e.step(func(xspl.Time) {
		if e.full != "" {
			refused = fmt.Errorf("%w: %s", ErrFull, e.full)
		} else if refused = e.store.Expect(first); refused == nil {
			e.take(records)
			e.store.SetPlace(place)
		}
	})
	if err := errors.Join(err, refused); err != nil || !e.monitor.Behind() {
		return err
	}
	if err := commit.Wait(); err != nil {
		return err
	}
	return e.adopt(ctx, first+uint64(len(records)))
}

// ErrFull means that a follower has taken nothing, and may be given the same again.
var ErrFull = errors.New("this node lags")

func (e *Engine) take(records []monitor.Record) {
	for i := range records {
		r := &records[i]
		e.store.Append(r)
		if e.monitor.Follow(r); r.Retried != nil {
			e.announceRetry(r.Retried.Action.ID)
		}
	}
}

// Progress is how far an engine has come.
type Progress struct {
	// No record after so many will be older than Now.
	Now     xspl.Time
	Records uint64
	// Committed of them are on disk, and in force.
	Committed uint64
	Full      string
}

// Progress does not wait for the disk.
func (e *Engine) Progress() (p Progress, err error) {
	_, err = e.step(func(now xspl.Time) {
		if p = (Progress{Now: now, Records: e.store.Records(), Full: e.full}); !e.monitor.Behind() {
			p.Committed = e.store.Committed()
		}
	})
	return p, err
}

// Hear sets a follower's clock by its leader's, if it has the records that the leader had then.
func (e *Engine) Hear(now xspl.Time, records uint64) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if !e.leading && e.store.Records() >= records {
		e.clock.now = max(e.clock.now, now)
	}
}

// Settled reports whether an action has had a final result.
func (e *Engine) Settled(action uint64) (settled bool, err error) {
	err = e.durably(func(xspl.Time) {
		_, pending := e.monitor.Pending(action)
		settled = !pending && action <= e.monitor.LastAction()
	})
	return settled, err
}

// SetReconciling replaces the setting of that name. No deployment may be half followed.
func (e *Engine) SetReconciling(sources []string) {
	_, _ = e.step(func(xspl.Time) { e.monitor.SetReconciling(sources) }) // a closed engine needs none
}
