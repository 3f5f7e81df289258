package simulation

import (
	"context"
	"errors"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/inquiry"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Quotas returns where a request would stand, at the present time, against each
// quota of the rules that apply to it. It costs a few decisions.
func (s *Simulation) Quotas(request xspl.Event) []pdp.Quota {
	return inquiry.Quotas(s.monitor, request)
}

// Explain tells how a request would be evaluated at a time, or at the present
// if that is later. It runs no timer; see [Simulation.RunUntil]. The events that
// contribute are known only after [Simulation.KeepHistory].
func (s *Simulation) Explain(ctx context.Context, at xspl.Time, q pdp.ExplainQuery) (pdp.Explanation, error) {
	return inquiry.Explain(ctx, s.hold(at), q)
}

// Usage tells where a user would stand at a time, as [Simulation.Explain] takes
// it. Unless the query is quick, it needs [Simulation.KeepHistory].
func (s *Simulation) Usage(ctx context.Context, at xspl.Time, q pdp.UsageQuery) (pdp.Usage, error) {
	return inquiry.Usage(ctx, s.hold(at), q)
}

func (s *Simulation) hold(at xspl.Time) inquiry.Hold {
	return func(f func(*monitor.Monitor, xspl.Time)) (inquiry.Journal, error) {
		f(s.monitor, max(at, s.monitor.Now()))
		return s.readBack, nil
	}
}

func (s *Simulation) readBack(ctx context.Context, visit func(*monitor.Recorded) bool) error {
	if !s.keepsHistory {
		return errors.New("the simulation keeps no history")
	}
	for i := len(s.history) - 1; i >= 0 && ctx.Err() == nil; i-- {
		if !visit(&s.history[i]) {
			return nil
		}
	}
	return ctx.Err()
}
