package peer

import (
	"context"
	"fmt"

	"github.com/open-policy-agent/opa/v1/ast"
	"github.com/open-policy-agent/opa/v1/metrics"
	"github.com/open-policy-agent/opa/v1/rego"
	"github.com/open-policy-agent/opa/v1/storage/inmem"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/measure"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/workload"
	"github.com/heimdall-pdp/heimdall/xspl"
)

const regoModule = `package grid

default allow := false

allow if {
	input.action == "Submit_Job"
	%s + %d > %s
}`

// OPAHistory decides FairUsage from every job's runtime. They are filed by
// host, so that a decision is two lookups and two built-in sums.
func OPAHistory(ctx context.Context, p Problem) (measure.Decider, error) {
	var given, taken [workload.Hosts][]any
	for _, e := range p.Past {
		if abroad(e) {
			given[e.Target] = append(given[e.Target], e.Runtime)
			taken[e.User.Home()] = append(taken[e.User.Home()], e.Runtime)
		}
	}
	for host := range workload.Hosts {
		if given[host] == nil {
			given[host] = []any{} // not null
		}
		if taken[host] == nil {
			taken[host] = []any{}
		}
	}
	module := fmt.Sprintf(regoModule, "sum(data.given[input.target])", workload.Credit, "sum(data.taken[input.target])")
	return opa(ctx, module, map[string]any{"given": byHost(given), "taken": byHost(taken)}, p.Requests)
}

// OPACounters decides FairUsage from sums that the application keeps.
func OPACounters(ctx context.Context, p Problem) (measure.Decider, error) {
	given, taken := p.sums()
	module := fmt.Sprintf(regoModule, "data.given[input.target]", workload.Credit, "data.taken[input.target]")
	return opa(ctx, module, map[string]any{"given": byHost(given), "taken": byHost(taken)}, p.Requests)
}

func byHost[T any](values [workload.Hosts]T) map[string]any {
	object := map[string]any{}
	for host, v := range values {
		object[workload.Host(host).String()] = v
	}
	return object
}

func opa(ctx context.Context, module string, data map[string]any, requests []workload.Event) (measure.Decider, error) {
	store := inmem.NewFromObjectWithOpts(data, inmem.OptReturnASTValuesOnRead(true))
	query, err := rego.New(rego.Query("data.grid.allow"), rego.Module("grid.rego", module), rego.Store(store)).PrepareForEval(ctx)
	if err != nil {
		return nil, err
	}
	options := make([][]rego.EvalOption, len(requests))
	for i, e := range requests {
		input, err := ast.InterfaceToValue(map[string]any{"action": xspl.SubmitJob, "user": e.User.String(), "target": e.Target.String()})
		if err != nil {
			return nil, err
		}
		options[i] = []rego.EvalOption{rego.EvalParsedInput(input), rego.EvalMetrics(metrics.NoOp())}
	}
	ctx = context.WithoutCancel(ctx) // or each evaluation pays to watch it
	return func(i int) (bool, error) {
		results, err := query.Eval(ctx, options[i]...)
		return results.Allowed(), err
	}, nil
}
