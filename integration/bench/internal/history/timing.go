package history

import (
	"fmt"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/measure"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/workload"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Requests returns n typical submissions of the workload.
func (h *History) Requests(n int) []workload.Event { return h.source.Requests(n) }

// Decider decides requests as of the history's last event, and records nothing.
func (h *History) Decider(requests []workload.Event) measure.Decider {
	events := make([]xspl.Event, len(requests))
	for i, request := range requests {
		events[i] = request.Live()
	}
	return func(i int) (bool, error) {
		decision := h.simulation.Decide(events[i])
		if decision != xspl.Allow && decision != xspl.Deny {
			return false, fmt.Errorf("request %d is %s", i, decision)
		}
		return decision == xspl.Allow, nil
	}
}

// Cycles runs n more job cycles of a [workload.Grid], and returns the CPU time
// of one. The refusals among them are charged to the cycles.
func (h *History) Cycles(n int) (measure.Seconds, error) {
	events, want := make([]xspl.Event, 0, 3*n), h.Counts
	for ended := 0; ended < n; {
		e := h.source.Next()
		switch events = append(events, e.XSPL()); {
		case e.Unfair:
			want.Refused++
		case e.Kind == workload.Submit:
			want.Allowed++
		default:
			ended++
		}
	}
	cpu, err := h.timeFeeding(events, want)
	return cpu / measure.Seconds(n), err
}

// Refusals submits n new jobs like the requests, which must be refused now, and
// returns the CPU time to decide, explain and record one.
func (h *History) Refusals(requests []workload.Event, n int) (measure.Seconds, error) {
	events, want := make([]xspl.Event, n), h.Counts
	for i := range events {
		e := requests[i%len(requests)]
		e.Job, e.Time = requests[0].Job+workload.Job(h.Events+i), h.Now
		events[i] = e.XSPL()
	}
	want.Refused += n
	cpu, err := h.timeFeeding(events, want)
	return cpu / measure.Seconds(n), err
}

func (h *History) timeFeeding(events []xspl.Event, want Counts) (measure.Seconds, error) {
	cpu, err := measure.CPU(func() error {
		for _, e := range events {
			h.feed(e)
		}
		return h.err
	})
	if err == nil && h.Counts != want {
		err = fmt.Errorf("the findings are %+v, want %+v", h.Counts, want)
	}
	return cpu, err
}
