package replay

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp/simulation"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// side is the old policies or the new.
type side uint8

const (
	oldSide side = iota
	newSide
)

// comparer runs two simulations in step, so that it pairs their decisions by
// the trace's event: requests need have no name, nor be made on both sides.
type comparer struct {
	sides [2]driver
	// report gets the changes in time order.
	report func(*Change)

	// decisions are those on the event that is being fed.
	decisions [2]Fate
	stops     []stop
	// jobs are the open ones that some side has refused or stopped.
	jobs map[string]*divergence
	// tickets gives the new side's name for a job that the old side named otherwise.
	tickets map[string]string
	// queue holds changes back behind a stop whose other side is not known yet.
	queue []*divergence
}

type stop struct {
	side    side
	finding simulation.Finding
}

// divergence is a change in the making.
type divergence struct {
	time  xspl.Time
	event xspl.Event
	job   string
	fates [2]Fate
	// waiting holds while one side has stopped the job and the other may yet.
	waiting bool
}

func newComparer(report func(*Change)) *comparer {
	return &comparer{report: report, jobs: map[string]*divergence{}, tickets: map[string]string{}}
}

// found takes a finding of one side.
func (c *comparer) found(s side, f *simulation.Finding) {
	switch {
	case f.Kind == simulation.Decision && f.Answer.Permitted:
		c.decisions[s] = Fate{outcome: permitted, answer: f.Answer}
	case f.Kind == simulation.Decision:
		c.decisions[s] = Fate{outcome: refused, answer: f.Answer}
	case f.Answer.Job != "" && effectOfActions(f) == Stopped:
		c.stops = append(c.stops, stop{s, *f})
	}
}

func (c *comparer) Feed(e xspl.Event) error {
	c.decisions = [2]Fate{{outcome: notMade}, {outcome: notMade}}
	if err := c.sides[newSide].Feed(e); err != nil {
		return err
	}
	if err := c.sides[oldSide].Feed(e); err != nil {
		return fmt.Errorf("under the policies of --against: %w", err)
	}
	c.pairStops()
	c.pairDecisions(e)
	if d := c.jobs[e.Job()]; d != nil && EndsJob(e) {
		d.waiting = false
		delete(c.jobs, e.Job())
	}
	c.flush(false)
	return nil
}

// RunUntil ends the trace.
func (c *comparer) RunUntil(end xspl.Time) {
	for _, s := range c.sides {
		s.RunUntil(end)
	}
	c.pairStops()
	c.flush(true)
}

func (c *comparer) pairDecisions(e xspl.Event) {
	before, after := c.decisions[oldSide], c.decisions[newSide]
	job := cmp.Or(after.answer.Job, before.answer.Job)
	if name := before.answer.Job; name != "" && name != job {
		c.tickets[name] = job
	}
	if before.outcome == after.outcome {
		return
	}
	d := &divergence{time: e.Time, event: e, job: job, fates: c.decisions}
	if c.queue = append(c.queue, d); e.Action() == xspl.SubmitJob {
		c.jobs[job] = d
	}
}

func (c *comparer) pairStops() {
	slices.SortStableFunc(c.stops, func(a, b stop) int { return cmp.Compare(a.finding.Time, b.finding.Time) })
	for i := range c.stops {
		c.pairStop(c.stops[i].side, &c.stops[i].finding)
	}
	c.stops = c.stops[:0]
}

func (c *comparer) pairStop(s side, f *simulation.Finding) {
	job, fate := f.Answer.Job, Fate{stopped, f.Time, f.Answer}
	if s == oldSide {
		job = cmp.Or(c.tickets[job], job)
	}
	d := &divergence{time: f.Time, event: f.Event, job: job}
	switch known := c.jobs[job]; {
	case known == nil:
		d.fates[1-s], d.waiting = Fate{outcome: notStopped}, true
	case known.fates[s].outcome == stopped:
		return // by another policy
	case known.waiting:
		known.fates[s], known.waiting = fate, false
		return
	case s == oldSide:
		return // a job that now never runs has not been spared
	default:
		d.fates[oldSide] = known.fates[oldSide]
	}
	d.fates[s] = fate
	c.jobs[job], c.queue = d, append(c.queue, d)
}

func (c *comparer) flush(all bool) {
	for len(c.queue) > 0 && (all || !c.queue[0].waiting) {
		d := c.queue[0]
		c.queue[0], c.queue = nil, c.queue[1:]
		before, after := d.fates[oldSide], d.fates[newSide]
		if before.outcome != after.outcome || before.time != after.time {
			c.report(&Change{kindOf(before, after), d.time, d.event.Action(), d.event.User(), d.job, before, after})
		}
	}
}

func kindOf(before, after Fate) ChangeKind {
	switch {
	case before.outcome == stopped && after.outcome == stopped && after.time < before.time:
		return StoppedEarlier
	case before.outcome == stopped && after.outcome == stopped:
		return StoppedLater
	case before.outcome == stopped:
		return NoLongerStopped
	case after.outcome == stopped:
		return NewlyStopped
	case before.outcome == notMade:
		return NewlyMade
	case after.outcome == notMade:
		return NoLongerMade
	case after.outcome == refused:
		return NewlyRefused
	default:
		return NewlyPermitted
	}
}
