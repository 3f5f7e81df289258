package engine

import (
	"time"

	"github.com/heimdall-pdp/heimdall/xspl"
)

const (
	// tick is the longest that the engine goes without reading the clock.
	tick = time.Second
	// leap is a gap between two readings that means we were not listening: the
	// machine slept, the process was stopped, or the clock was set forward.
	leap = 5 * time.Second
	// timersPerStep lets decisions in between many timers that are due together.
	timersPerStep = 256
)

// clock follows the wall clock, but never runs backwards.
type clock struct {
	now  xspl.Time
	read time.Time
}

// advance takes a reading of the wall clock, some real time after the last.
func (c *clock) advance(wall xspl.Time, elapsed time.Duration) (leapt bool) {
	before := c.now
	// After a step back, time runs a little slow until the wall clock has caught
	// up. Standing still would stop every timer and window.
	c.now = max(wall, before.Add(elapsed/10*9))
	return before.Add(leap) < c.now
}

// now reads the clock. Its caller holds e.mu.
func (e *Engine) now() xspl.Time {
	t := time.Now()
	if !e.leading { // a follower's time is its leader's, as records to come will be
		e.clock.now, e.clock.read = max(e.clock.now, e.monitor.Now()), t
		return e.clock.now
	}
	leapt := e.clock.advance(xspl.TimeOf(t), t.Sub(e.clock.read))
	if e.clock.read = t; leapt && e.timing {
		e.log.Warn("the clock has leapt; re-evaluations wait for the ends of jobs that ended meanwhile")
		e.monitor.Resume(e.clock.now)
	}
	return e.clock.now
}

// startTimers is called with e.mu held.
func (e *Engine) startTimers(now xspl.Time) {
	if !e.timing && e.leading && e.subscribed {
		e.timing = true
		e.monitor.Resume(now)
		e.background.Go(e.runTimers)
	}
}

func (e *Engine) runTimers() {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-timer.C:
		case <-e.wake:
		case <-e.life.Done():
			return
		}
		_, _ = e.step(func(now xspl.Time) {
			if e.full != "" {
				e.alarm = xspl.Untimed // so that no step wakes us
				timer.Reset(tick)
				return
			}
			for n := 0; n < timersPerStep && e.monitor.Fire(now); n++ {
				e.store.EndStep()
			}
			e.alarm = min(e.monitor.NextDue(), now.Add(tick))
			timer.Reset(time.Duration(e.alarm - now))
		})
	}
}
