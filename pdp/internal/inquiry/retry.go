package inquiry

import (
	"context"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

const (
	second = xspl.Time(time.Second)
	// horizon sees past the end of a yearly budget.
	horizon = xspl.Time(400 * 24 * time.Hour)
	// A step is a hundredth of the wait so far, up to widest, which steps over
	// no free hour.
	widest = xspl.Time(time.Hour)
)

// retry finds when a refused request would be permitted. It goes forward in
// steps, and then again through the last step, second by second.
func retry(ctx context.Context, journal Journal, program *policy.Program, settings pdp.Settings, request xspl.Event) *pdp.Retry {
	found, err := sift(ctx, journal, request, rootsFor(program, request))
	if err != nil {
		return &pdp.Retry{Unknown: causeOf(err)}
	}
	start := xspl.TimeOf(request.Time.UTC().Truncate(time.Second))
	search := func(refused, end xspl.Time, step func(xspl.Time) xspl.Time) (lastRefused, permitted xspl.Time) {
		permits := monitor.Foresee(program, settings, found.history, request)
		for ; refused < end && ctx.Err() == nil; refused += step(refused) {
			if next := refused + step(refused); permits(next) {
				return refused, next
			}
		}
		return refused, xspl.Never
	}
	refused, permitted := search(start, start+horizon, func(t xspl.Time) xspl.Time {
		return min(max((t-start)/100/second*second, second), widest)
	})
	if permitted != xspl.Never {
		_, permitted = search(refused, permitted, func(xspl.Time) xspl.Time { return second })
	}
	switch {
	case permitted != xspl.Never:
		return &pdp.Retry{At: permitted.UTC()}
	case ctx.Err() != nil:
		return &pdp.Retry{Unknown: causeOf(ctx.Err())}
	default:
		return &pdp.Retry{NotBy: (start + horizon).UTC()}
	}
}

// rootsFor returns the expressions that deciding a request may ever evaluate.
func rootsFor(program *policy.Program, request xspl.Event) []*policy.Expr {
	var roots []*policy.Expr
	for _, r := range leaves(program) {
		roots = append(roots, r.Trigger)
		if len(obstacles(r, request)) > 0 {
			continue
		}
		if roots = append(roots, r.Decision); r.Quantifier != nil {
			roots = append(roots, r.Quantifier.Holding, r.Quantifier.Limit)
		}
	}
	return roots
}
