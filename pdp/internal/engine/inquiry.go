package engine

import (
	"context"
	"fmt"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/inquiry"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// patience is how long an inquiry may work on the journal. It then answers with
// what it has.
const patience = 20 * time.Second

// Explain tells how a request would be evaluated.
func (e *Engine) Explain(ctx context.Context, q pdp.ExplainQuery) (pdp.Explanation, error) {
	return inquire(ctx, e, q, inquiry.Explain)
}

// Usage tells where a user stands.
func (e *Engine) Usage(ctx context.Context, q pdp.UsageQuery) (pdp.Usage, error) {
	return inquire(ctx, e, q, inquiry.Usage)
}

// inquire lets one inquiry at a time work on the journal, so that however many
// come, they take one core from decisions, and the memory of one.
func inquire[Query, Result any](
	ctx context.Context, e *Engine, q Query, ask func(context.Context, inquiry.Hold, Query) (Result, error),
) (result Result, err error) {
	if _, err := e.step(func(xspl.Time) { e.background.Add(1) }); err != nil {
		return result, err
	}
	defer e.background.Done()
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	defer context.AfterFunc(e.life, cancel)()

	hasTurn := false
	defer func() {
		if hasTurn {
			<-e.inquiring
		}
	}()
	return ask(ctx, func(f func(*monitor.Monitor, xspl.Time)) (inquiry.Journal, error) {
		var records uint64
		var program *policy.Program
		err := e.durably(func(now xspl.Time) {
			f(e.monitor, now)
			records, program = e.store.Records(), e.monitor.Program()
		})
		return func(ctx context.Context, visit func(*monitor.Recorded) bool) error {
			if !hasTurn {
				select {
				case e.inquiring <- struct{}{}:
					hasTurn = true
				case <-ctx.Done():
					return ctx.Err()
				}
			}
			return e.readBack(ctx, records, program, visit)
		}, err
	}, q)
}

// readBack fails if it comes to the journal's beginning, and the program may
// count events from before that.
func (e *Engine) readBack(ctx context.Context, before uint64, program *policy.Program, visit func(*monitor.Recorded) bool) error {
	more := true
	err := e.store.ReadBack(ctx, before, func(r *monitor.Record) bool {
		more = r.Recorded == nil || visit(r.Recorded)
		return more
	})
	if err != nil || !more || e.store.First() == 0 {
		return err
	}
	loss, err := e.loss()
	if err != nil {
		return err
	}
	if loss.Remembered = nil; len(loss.Gaps(program)) > 0 {
		return fmt.Errorf("%w up to %s", inquiry.ErrErased, loss.Until.UTC().Format(time.RFC3339))
	}
	return nil
}
