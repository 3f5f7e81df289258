package inquiry

import (
	"cmp"
	"context"
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Explain evaluates a request and records nothing. If ctx ends, the aggregates
// say so in place of their events.
func Explain(ctx context.Context, hold Hold, q pdp.ExplainQuery) (pdp.Explanation, error) {
	if q.Events < 0 || q.Events > pdp.MaxEvents {
		return pdp.Explanation{}, pdp.Errorf(pdp.ErrInvalid, "events must be from 0 to %d, not %d", pdp.MaxEvents, q.Events)
	}
	program, _, err := hold.program()
	if err != nil {
		return pdp.Explanation{}, err
	}
	request, err := requestOf(q, program.Schema)
	if err != nil {
		return pdp.Explanation{}, err
	}
	x := pdp.Explanation{Undeclared: program.Schema.Lookup(request.Action()).Name == ""}
	var evaluations []*evaluation
	journal, err := hold.with(func(m *monitor.Monitor, now xspl.Time) (err error) {
		if x.Request, x.Answer, err = m.Ask(now, request); err != nil {
			return err
		}
		for _, p := range m.Program().Policies {
			if p.Result != nil {
				evaluations = append(evaluations, evaluate(p, m.Scope(x.Request)))
			}
		}
		return nil
	})
	if err != nil {
		return pdp.Explanation{}, err
	}

	rank := [...]int{xspl.Allow: 1, xspl.NotApply: 2}
	slices.SortStableFunc(evaluations, func(a, b *evaluation) int { return cmp.Compare(rank[a.decision], rank[b.decision]) })
	t := tree{left: maxSteps}
	for _, e := range evaluations {
		x.Policies = append(x.Policies, t.policy(e, x.Request))
	}
	if q.Events > 0 {
		contribute(ctx, journal, x.Request, t.aggregates, q.Events)
	}
	return x, nil
}

func requestOf(q pdp.ExplainQuery, schema policy.Schema) (xspl.Event, error) {
	action := xspl.NewEvent(actionOf(q.Set, q.Request.Action())).Action()
	d := schema.Lookup(action)
	if d.Fact {
		return q.Request, pdp.Errorf(pdp.ErrInvalid, "%s is a fact, which is recorded and never decided; only a request can be explained", action)
	}
	for _, o := range q.Set {
		if _, ok := kindOf(d, o.Field); !ok && d.Name == "" {
			return q.Request, pdp.Errorf(pdp.ErrInvalid, "no policy declares the action %q, so it has no field %q", action, o.Field)
		} else if !ok {
			return q.Request, unknownField(o.Field, d)
		}
	}
	request, err := override(q.Request.With(xspl.FieldAction.Text(action)), d, q.Set)
	return withDefaults(request), err
}

// evaluation is a policy's decision, with what it read of the history. As an
// [eval.History] it gives the same again, once the monitor has moved on.
type evaluation struct {
	policy   *policy.Policy
	decision xspl.Decision
	read     map[*policy.Expr]reading
	// live is nil once the decision is made.
	live *eval.Scope
}

type reading struct {
	value xspl.Value
	err   error
}

func evaluate(p *policy.Policy, live *eval.Scope) *evaluation {
	e := &evaluation{policy: p, read: map[*policy.Expr]reading{}, live: live}
	scope := eval.Scope{History: e, Current: live.Current}
	e.decision, e.live = scope.Decide(p.Result), nil
	return e
}

// Aggregate implements [eval.History].
func (e *evaluation) Aggregate(_ *eval.Scope, aggregate *policy.Expr) (xspl.Value, error) {
	r, known := e.read[aggregate]
	if !known && e.live != nil {
		r.value, r.err = e.live.Value(aggregate)
		e.read[aggregate] = r
	}
	return r.value, r.err
}

// Contains implements [eval.History]. Outside a set, what IN looks for is the same each time.
func (e *evaluation) Contains(s *eval.Scope, in *policy.Expr, _ xspl.Value) (bool, error) {
	v, err := e.Aggregate(s, in)
	return v.True(), err
}
