package bridge

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"
)

// deadlines hands out contexts that end after the time-out, or up to a tenth
// later. Requests close in time share one, which spares each its own timer.
type deadlines struct {
	timeout time.Duration
	current atomic.Pointer[deadline]
}

type deadline struct {
	ctx    context.Context
	cancel context.CancelFunc // never needed: the context ends by itself
	stale  time.Time
}

func (d *deadlines) next() context.Context {
	if current := d.current.Load(); current != nil && time.Until(current.stale) > 0 {
		return current.ctx
	}
	fresh := &deadline{stale: time.Now().Add(d.timeout / 10)}
	fresh.ctx, fresh.cancel = context.WithDeadlineCause(context.Background(), fresh.stale.Add(d.timeout), fmt.Errorf("timed out after %s", d.timeout))
	d.current.Store(fresh)
	return fresh.ctx
}
