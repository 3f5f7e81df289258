package engine

import (
	"fmt"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// diskInterval is short since others may fill the disk too, and faster than we do.
const diskInterval = time.Millisecond

type disk struct {
	// full says why no event is recorded and no timer fires, or is empty. An
	// administrator's changes and the results of actions live on the reserve.
	full      string
	looked    time.Time
	freeBytes func() uint64
}

// watchDisk is called with e.mu held.
func (e *Engine) watchDisk(now xspl.Time) {
	if e.clock.read.Sub(e.looked) < diskInterval {
		return
	}
	free, need, was := e.freeBytes(), max(uint64(e.settings.MinFree), store.LeastFree), e.full
	enough := need + need/8 // or it would flap
	if was != "" {
		need = enough
	}
	if e.looked, e.full = e.clock.read, ""; free < need {
		e.full = fmt.Sprintf("the disk is nearly full: it has %s free, and nothing is recorded until it has %s",
			humanize.IBytes(free), humanize.IBytes(enough))
	}
	switch {
	case was == "" && e.full != "":
		e.log.Error(e.full)
	case was != "" && e.full == "":
		e.log.Info("the disk has room again")
		if e.leading {
			e.monitor.Resume(now) // the ends of jobs were refused meanwhile
		}
	}
}

// onReserve is [Engine.durably] for what is recorded even while the disk is nearly
// full. It refuses once the reserve is gone too, where a write would be a crash.
func (e *Engine) onReserve(f func(now xspl.Time)) error {
	if free := e.store.Free(); free < store.LeastFree {
		return fmt.Errorf("%w: the disk is full: it has %s free", pdp.ErrUnavailable, humanize.IBytes(free))
	}
	return e.durably(f)
}
