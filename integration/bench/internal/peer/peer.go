// Package peer decides the benchmark's requests with other engines. Each gets
// the layout of data that suits it best, and its requests ready-made.
package peer

import (
	"context"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/measure"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/workload"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Problem is some requests to decide at one instant.
type Problem struct {
	// Past holds the facts and the permitted requests.
	Past     []workload.Event
	Now      xspl.Time
	Requests []workload.Event
}

// Loader readies an engine for a problem. What it holds is released when ctx ends.
type Loader func(ctx context.Context, p Problem) (measure.Decider, error)

// abroad reports whether e is the end of a job that FairUsage counts.
func abroad(e workload.Event) bool {
	return (e.Kind == workload.End || e.Kind == workload.Debt) && e.User.Home() != e.Target
}

// sums are the counters that an application would keep for a stateless engine.
func (p Problem) sums() (given, taken [workload.Hosts]int64) {
	for _, e := range p.Past {
		if abroad(e) {
			given[e.Target] += e.Runtime
			taken[e.User.Home()] += e.Runtime
		}
	}
	return given, taken
}
