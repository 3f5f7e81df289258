package peer

import (
	"context"
	"errors"
	"fmt"

	"github.com/cedar-policy/cedar-go"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/measure"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/workload"
)

const cedarPolicy = `permit (principal, action == Action::"submit", resource)
when { context.given + %d > context.taken };`

// Cedar decides FairUsage with the two sums in each request's context.
func Cedar(_ context.Context, p Problem) (measure.Decider, error) {
	policies, err := cedar.NewPolicySetFromBytes("fair-usage.cedar", fmt.Appendf(nil, cedarPolicy, workload.Credit))
	if err != nil {
		return nil, err
	}
	given, taken := p.sums()
	entities, requests := cedar.EntityMap{}, make([]cedar.Request, len(p.Requests))
	for i, e := range p.Requests {
		requests[i] = cedar.Request{
			Principal: cedar.NewEntityUID("User", cedar.String(e.User.String())),
			Action:    cedar.NewEntityUID("Action", "submit"),
			Resource:  cedar.NewEntityUID("Host", cedar.String(e.Target.String())),
			Context:   cedar.NewRecord(cedar.RecordMap{"given": cedar.Long(given[e.Target]), "taken": cedar.Long(taken[e.Target])}),
		}
	}
	return func(i int) (bool, error) {
		decision, diagnostic := cedar.Authorize(policies, entities, requests[i])
		if len(diagnostic.Errors) > 0 {
			return false, errors.New(diagnostic.Errors[0].String())
		}
		return decision == cedar.Allow, nil
	}, nil
}
