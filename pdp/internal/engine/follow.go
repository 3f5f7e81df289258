package engine

import (
	"time"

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
