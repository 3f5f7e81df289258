package replay

import (
	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/trace"
	"github.com/heimdall-pdp/heimdall/pdp/simulation"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Watcher follows a simulation, and may ask it questions between its steps.
type Watcher interface {
	// Approach comes before each event, and may run the timers that are due before it.
	Approach(*simulation.Simulation, xspl.Time)
	// Found comes in the middle of a step.
	Found(*simulation.Finding)
	// Fed comes after each event, also one that the simulation has dropped.
	Fed(*simulation.Simulation, xspl.Event)
	// End comes last.
	End(*simulation.Simulation)
}

// Watch replays t from its start for the Watcher alone.
func (r Replay) Watch(t *trace.Trace) error {
	return feed(r.simulate(func(*simulation.Finding) {}), t)
}

func (r Replay) simulate(report func(*simulation.Finding)) driver {
	if r.Watcher == nil {
		return simulation.New(r.Program, r.Settings, report)
	}
	return watched{r.Watcher, simulation.New(r.Program, r.Settings, func(f *simulation.Finding) {
		r.Watcher.Found(f)
		report(f)
	})}
}

type watched struct {
	watcher    Watcher
	simulation *simulation.Simulation
}

func (w watched) Feed(e xspl.Event) error {
	w.watcher.Approach(w.simulation, e.Time)
	err := w.simulation.Feed(e)
	if err == nil {
		w.watcher.Fed(w.simulation, e)
	}
	return err
}

func (w watched) RunUntil(end xspl.Time) {
	w.simulation.RunUntil(end)
	w.watcher.End(w.simulation)
}
