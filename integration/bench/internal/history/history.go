// Package history runs a workload through Heimdall in process, and times
// decisions and job cycles on the history that results.
package history

import (
	"context"
	"fmt"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/workload"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/repository"
	"github.com/heimdall-pdp/heimdall/pdp/simulation"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Counts are what the policies have found so far.
type Counts struct{ Allowed, Refused, Infractions int }

// History is a simulation that is fed only events that can still happen: none
// of a job that it has refused or destroyed.
type History struct {
	Counts
	// Events counts those fed, and Now is the time of the last.
	Events int
	Now    xspl.Time
	// OnFeed, if set, sees each event that Grow feeds.
	OnFeed func(xspl.Event)
	// OnPast, if set, sees each that joins PastEvents. The end of a destroyed
	// job has only its job, time and runtime.
	OnPast func(workload.Event)

	source     workload.Source
	simulation *simulation.Simulation
	gone       map[workload.Job]bool
	err        error
}

// New returns an empty history.
func New(c workload.Case) (*History, error) {
	program, diagnostics := repository.Check([]pdp.File{c.File()})
	if program == nil {
		return nil, diagnostics.Err()
	}
	h := &History{source: c.Source(), gone: map[workload.Job]bool{}}
	h.simulation = simulation.New(program, pdp.DefaultSettings(), h.observe)
	return h, nil
}

// Of returns a history of so many events.
func Of(ctx context.Context, c workload.Case, events int) (*History, error) {
	h, err := New(c)
	if err != nil {
		return nil, err
	}
	return h, h.Grow(ctx, events)
}

func (h *History) observe(f *simulation.Finding) {
	switch {
	case f.Kind == simulation.Infraction:
		h.Infractions++
		job, err := workload.ParseJob(f.Event.Job())
		if err != nil {
			h.err = err
		}
		h.gone[job] = true
		h.past(workload.Event{Kind: workload.End, Job: job, Time: f.Time, Runtime: int64(f.Time-f.Event.Time) / 1e9})
	case f.Answer.Decision == xspl.Allow:
		h.Allowed++
	case f.Answer.Decision == xspl.Deny:
		h.Refused++
	default:
		h.err = fmt.Errorf("job %s: %s", f.Event.Job(), f.Answer)
	}
}

func (h *History) past(e workload.Event) {
	if h.OnPast != nil {
		h.OnPast(e)
	}
}

// Grow feeds the workload until the history has so many events.
func (h *History) Grow(ctx context.Context, events int) error {
	for h.Events < events && h.err == nil {
		if h.Events%4096 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		e := h.source.Next()
		// The job may be destroyed on the way to its own event.
		if h.simulation.RunUntil(e.Time - 1); h.gone[e.Job] {
			h.skip(e)
		} else {
			h.step(e)
		}
	}
	return h.err
}

func (h *History) skip(e workload.Event) {
	if e.Kind == workload.End {
		delete(h.gone, e.Job)
	}
}

func (h *History) step(e workload.Event) {
	event, refused := e.XSPL(), h.Refused
	if h.feed(event); h.OnFeed != nil {
		h.OnFeed(event)
	}
	if h.Refused == refused {
		h.past(e)
	} else if !e.Unfair {
		h.gone[e.Job] = true
	}
}

func (h *History) feed(e xspl.Event) {
	if err := h.simulation.Feed(e); err != nil {
		h.err = err
	}
	h.Events, h.Now = h.Events+1, e.Time
}

// Finish runs the timers of the last instant, as a replay does.
func (h *History) Finish() { h.simulation.RunUntil(h.Now) }
