package engine

import (
	"cmp"
	"context"
	"runtime"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/accounting"
	"github.com/heimdall-pdp/heimdall/pdp/internal/inquiry"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// How many decisions are searched for the latest requests: of anyone, and of one user.
const (
	recentRequests = 10_000
	ownRequests    = 1000
)

func (e *Engine) serveAccounting(t admin.Table) {
	admin.Decisions.Serve(t, fromIndex(e, accounting.DecisionList, accounting.Decisions))
	admin.Infractions.Serve(t, fromIndex(e, accounting.InfractionList, accounting.Infractions))
	admin.Instances.Serve(t, e.listInstances)
	admin.Jobs.Serve(t, e.listJobs)
	admin.Actions.Serve(t, e.listActions)
	admin.Retry.Serve(t, e.retry)
	admin.Activity.Serve(t, e.activity)
	admin.Nearest.Serve(t, e.nearest)
	admin.Curves.Serve(t, e.curves)
}

// viewing reads what is on disk, without e.mu.
func viewing[Result any](ctx context.Context, e *Engine, read func(*store.View) (Result, error)) (Result, error) {
	v := e.store.View(ctx)
	result, err := read(v)
	return result, cmp.Or(v.Close(), err)
}

func fromIndex[Page any](e *Engine, l accounting.List, read func(*store.View, accounting.Query) Page) func(context.Context, admin.Filter) (Page, error) {
	return func(ctx context.Context, f admin.Filter) (page Page, err error) {
		q, err := l.Check(f)
		if err != nil {
			return page, err
		}
		return viewing(ctx, e, func(v *store.View) (Page, error) { return read(v, q), nil })
	}
}

// census lets other steps in between the parts of f's work.
func (e *Engine) census(f func(monitor.Census)) error {
	return e.durably(func(xspl.Time) {
		f(monitor.Census{Monitor: e.monitor, Pause: func() {
			e.mu.Unlock()
			runtime.Gosched()
			e.mu.Lock()
		}})
	})
}

func (e *Engine) listInstances(_ context.Context, f admin.Filter) (p admin.InstancePage, err error) {
	q, err := accounting.InstanceList.Check(f)
	if err != nil {
		return p, err
	}
	err = e.census(func(c monitor.Census) { p.Instances = c.Instances(f, q.Below, q.Limit+1) })
	p.Instances, p.Next = accounting.Cut(q, p.Instances, func(i admin.Instance) uint64 { return i.ID })
	return p, err
}

func (e *Engine) listJobs(_ context.Context, f admin.Filter) (p admin.JobPage, err error) {
	q, err := accounting.JobList.Check(f)
	if err != nil {
		return p, err
	}
	err = e.census(func(c monitor.Census) { p.Jobs = c.Jobs(f, q.Below, q.Limit+1) })
	p.Jobs, p.Next = accounting.Cut(q, p.Jobs, func(j admin.Job) uint64 { return j.ID })
	return p, err
}

func (e *Engine) listActions(ctx context.Context, f admin.Filter) (admin.ActionPage, error) {
	var outbox accounting.Outbox
	if f.Status != "" {
		if err := e.census(func(c monitor.Census) { outbox.Pending, outbox.Retrying = c.Outbox() }); err != nil {
			return admin.ActionPage{}, err
		}
	}
	return fromIndex(e, accounting.ActionList, func(v *store.View, q accounting.Query) admin.ActionPage {
		return accounting.Actions(v, q, outbox)
	})(ctx, f)
}

func (e *Engine) activity(ctx context.Context, q admin.ActivityQuery) ([]admin.Interval, error) {
	var now time.Time
	if err := e.durably(func(t xspl.Time) { now = t.UTC() }); err != nil {
		return nil, err
	}
	return viewing(ctx, e, func(v *store.View) ([]admin.Interval, error) { return accounting.Activity(v, q, now) })
}

func (e *Engine) nearest(ctx context.Context, q admin.NearestQuery) ([]admin.Standing, error) {
	var holders map[string]monitor.Holder
	if err := e.census(func(c monitor.Census) { holders = c.Holders() }); err != nil {
		return nil, err
	}
	return inquire(ctx, e, q, func(patient context.Context, hold inquiry.Hold, q admin.NearestQuery) ([]admin.Standing, error) {
		return viewing(ctx, e, func(v *store.View) ([]admin.Standing, error) {
			return inquiry.Nearest(patient, hold, q, accounting.Requests(v, "", recentRequests), holders)
		})
	})
}

func (e *Engine) curves(ctx context.Context, q admin.CurveQuery) ([]admin.Curve, error) {
	return inquire(ctx, e, q, func(patient context.Context, hold inquiry.Hold, q admin.CurveQuery) ([]admin.Curve, error) {
		return viewing(ctx, e, func(v *store.View) ([]admin.Curve, error) {
			return inquiry.Curves(patient, hold, q, accounting.Requests(v, q.User, ownRequests))
		})
	})
}
