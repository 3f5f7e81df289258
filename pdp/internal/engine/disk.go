package engine

import (
	"fmt"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/heimdall-pdp/heimdall/xspl"
)

// In this time we write far less than any sensible reserve.
const diskInterval = 50 * time.Millisecond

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
	free, need, was := e.freeBytes(), uint64(e.settings.MinFree), e.full
	if was != "" {
		need += need / 8 // or it would flap
	}
	if e.looked, e.full = e.clock.read, ""; free < need {
		e.full = fmt.Sprintf("the disk is nearly full: it has %s free, and nothing is recorded until it has %s",
			humanize.IBytes(free), humanize.IBytes(uint64(e.settings.MinFree+e.settings.MinFree/8)))
	}
	switch {
	case was == "" && e.full != "":
		e.log.Error(e.full)
	case was != "" && e.full == "":
		e.log.Info("the disk has room again")
		e.monitor.Resume(now) // the ends of jobs were refused meanwhile
	}
}
