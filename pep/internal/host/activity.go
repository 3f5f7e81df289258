package host

import (
	"slices"

	"github.com/prometheus/procfs"
)

// idleTicks is the processor time, in hundredths of a second, that a PDP's
// housekeeping may take between two looks.
const idleTicks = 3

// activity tells from /proc whether a process works.
type activity struct {
	pid   int
	ticks uint
}

// Busy reports whether the process has computed since the last call, or waits for
// a processor or the disk. So it does where there is no /proc: never kill on doubt.
func (a *activity) Busy() bool {
	process, err := procfs.NewProc(a.pid)
	if err != nil {
		return true
	}
	stat, err := process.Stat()
	if err != nil {
		return true
	}
	before := a.ticks
	if a.ticks = stat.UTime + stat.STime; a.ticks > before+idleTicks {
		return true
	}
	threads, err := procfs.AllThreads(a.pid)
	return err != nil || slices.ContainsFunc(threads, func(thread procfs.Proc) bool {
		stat, err := thread.Stat()
		return err != nil || stat.State == "R" || stat.State == "D"
	})
}
