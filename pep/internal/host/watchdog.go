package host

import (
	"context"
	"time"
)

// A PDP hangs if it owes an answer and does nothing. How long it has been silent
// tells nothing by itself: reading the journal or writing a checkpoint takes as
// long as the history is large.

const (
	// The watchdog counts its looks and not the time, which also passes while the
	// whole machine sleeps.
	lookPeriod = time.Second
	// leastPatience is also what a PDP gets that has been told to stop.
	leastPatience = 5 * time.Second
)

// watch kills a process that hangs, and returns once it has ended or ctx has.
func (h *Host) watch(ctx context.Context, process Process) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-process.Done():
			return
		case <-time.After(lookPeriod):
		}
		if process.Busy() {
			continue
		}
		// The status takes its turn among the decisions, and waits for the disk as they do.
		h.await(process, max(h.Patience, leastPatience), func() { _, _ = process.Status(ctx) })
	}
}

func (h *Host) close(process Process) { h.await(process, leastPatience, process.Close) }

// await runs call, which must return when the process dies, and kills the process
// if it is idle for too long meanwhile.
func (h *Host) await(process Process, patience time.Duration, call func()) {
	returned := make(chan struct{})
	go func() { defer close(returned); call() }()
	for idle := time.Duration(0); idle < patience; {
		select {
		case <-returned:
			return
		case <-time.After(lookPeriod):
		}
		if idle += lookPeriod; process.Busy() {
			idle = 0
		}
	}
	h.log.Error("the PDP hangs: it has neither answered nor worked; killing it", "pid", process.Pid(), "for", patience)
	process.Kill()
	<-returned
}
