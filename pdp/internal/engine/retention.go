package engine

import (
	"context"
	"fmt"
	"sort"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pip"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/check"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// The horizon is a record, so that a restart or another node fills each policy
// from the same events. Erasing follows, once the base has that horizon.

// keepTrimming looks eight times in a period of retention, but at least hourly.
// Without one it only finishes what an earlier run or another node has begun.
func (e *Engine) keepTrimming() {
	period := time.Hour
	if e.settings.Retention > 0 {
		period = min(max(e.settings.Retention/8, 100*time.Millisecond), period)
	}
	for wait := min(period, time.Minute); ; wait = period {
		select {
		case <-time.After(wait):
		case <-e.life.Done():
			return
		}
		if err := e.trim(e.life); err != nil && e.life.Err() == nil {
			e.log.Error("old records stay for now", "cause", err)
		}
	}
}

func (e *Engine) trim(ctx context.Context) error {
	if err := e.moveHorizon(ctx); err != nil {
		return err
	}
	var base *pb.Checkpoint
	var full bool
	err := e.durably(func(xspl.Time) {
		if full = e.full != ""; e.monitor.Horizon().Record > e.store.First() {
			base = e.copyState()
		}
	})
	if err == nil && base != nil {
		if _, err = e.store.SaveCheckpoint(store.Base, base); err == nil {
			err = e.store.Trim(ctx, base.GetHorizon().GetRecord())
		}
	}
	if err != nil {
		return err
	}
	return e.store.Reclaim(ctx, full)
}

func (e *Engine) moveHorizon(ctx context.Context) error {
	e.deploying.Lock() // one that is being filled has begun at the old horizon
	defer e.deploying.Unlock()
	cutoff := xspl.Untimed
	if err := e.durably(func(now xspl.Time) {
		if e.settings.Retention > 0 && e.timing && e.monitor.Catalog() != nil {
			cutoff = now - xspl.Time(e.settings.Retention)
		}
	}); err != nil || cutoff == xspl.Untimed {
		return err
	}
	horizon, err := viewing(ctx, e, func(v *store.View) (h monitor.Horizon, _ error) {
		first := e.store.First()
		sort.Search(int(e.store.Committed()-first), func(i int) bool {
			r := v.Record(first + uint64(i))
			if r != nil && r.Time < cutoff {
				h = monitor.Horizon{Record: first + uint64(i) + 1, Time: r.Time}
			}
			return r == nil || r.Time >= cutoff
		})
		return h, nil
	})
	if err != nil {
		return err
	}
	return e.onReserve(func(now xspl.Time) { e.monitor.MoveHorizon(now, horizon) })
}

func (e *Engine) loss() (loss *pip.Loss, err error) {
	err = e.durably(func(now xspl.Time) { loss = e.monitor.Loss(now) })
	return loss, err
}

// gaps warns of each aggregate that would be filled without events that it may count.
func (e *Engine) gaps(inForce *policy.Program) (warnings check.Diagnostics, err error) {
	loss, err := e.loss()
	for _, gap := range loss.Gaps(inForce) {
		d := check.Diagnostic{Source: gap.Source, Warning: true, Message: fmt.Sprintf(
			"policy %s needs more history than is left: retention has erased the events up to %s, and %s counts only later ones",
			gap.Policy.Name, loss.Until.UTC().Format(time.RFC3339), strings.Join(strings.Fields(gap.Text), " "))}
		if gap.Place.File != gap.Policy.Place.File { // it is in a pattern
			d.Source = policy.Source{Place: gap.Policy.Place}
		}
		warnings = append(warnings, d)
	}
	return warnings, err
}
