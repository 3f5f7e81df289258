package engine

import (
	"context"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/preview"
	"github.com/heimdall-pdp/heimdall/pdp/repository"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// preview works on the journal alone, and takes its turn with the inquiries.
func (e *Engine) preview(ctx context.Context, q admin.PreviewQuery) (admin.Preview, error) {
	old, checked, err := e.current()
	if err != nil {
		return admin.Preview{}, err
	}
	next := old.Next("", "")
	if err := next.Put(q.Draft); err != nil {
		return admin.Preview{}, err
	}
	draft, diagnostics := repository.Compile(next.Sources())
	if draft == nil {
		return admin.Preview{}, pdp.Errorf(pdp.ErrInvalid, "%v", diagnostics.Err())
	}
	next.SetModes(old, draft, q.File, admin.Enforce)

	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	select {
	case e.inquiring <- struct{}{}:
		defer func() { <-e.inquiring }()
	case <-ctx.Done():
		return admin.Preview{}, pdp.Errorf(pdp.ErrUnavailable, "other inquiries are reading the journal; try again")
	}
	defer e.store.Hold()()
	var records uint64
	h := preview.History{
		Forward: func(ctx context.Context, visit func(*monitor.Record)) error {
			return e.store.Read(ctx, e.store.First(), records, visit)
		},
		Backward: func(ctx context.Context, visit func(*monitor.Record) bool) error {
			return e.store.ReadBack(ctx, records, visit)
		},
		Pace: e.yielder(),
	}
	var horizon time.Time
	if err := e.durably(func(now xspl.Time) { h.Now, records, horizon = now, e.store.Records(), e.monitor.Status().Horizon }); err != nil {
		return admin.Preview{}, err
	}
	result, err := preview.Run(ctx, h, old.InForce(checked), next.InForce(draft), e.settings, q.Since)
	if !result.Since.IsZero() && result.Since.Before(horizon) {
		result.Since = horizon // it has seen nothing earlier
	}
	return result, err
}

const (
	// A preview works for a slice, and then rests for each record that came meanwhile.
	slice         = 250 * time.Microsecond
	restPerRecord = time.Millisecond
	longestRest   = 10 * time.Millisecond
)

// yielder returns what long work calls often, so as to leave the processors to
// live events. With none it never waits.
func (e *Engine) yielder() func() {
	calls, began, committed := 0, time.Now(), e.store.Committed()
	return func() {
		if calls++; calls%16 != 0 || time.Since(began) < slice {
			return
		}
		now := e.store.Committed()
		time.Sleep(min(time.Duration(now-committed)*restPerRecord, longestRest))
		began, committed = time.Now(), now
	}
}
