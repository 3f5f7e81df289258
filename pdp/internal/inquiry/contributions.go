package inquiry

import (
	"context"
	"errors"
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// maxListed bounds the events of one explanation.
const maxListed = 10 * pdp.MaxEvents

// contribute gives each aggregate its events, and lists the latest few.
func contribute(ctx context.Context, journal Journal, request xspl.Event, aggregates []aggregate, few int) {
	var roots []*policy.Expr
	for _, a := range aggregates {
		roots = append(roots, a.expr)
	}
	found, failure := sift(ctx, journal, request, roots)
	h := &plain{
		stopped: ctx.Err, sieves: found.sieves,
		results: map[*policy.Expr]reading{}, values: map[*policy.Expr]map[xspl.Value]bool{},
	}
	room := maxListed
	for _, a := range aggregates {
		err := failure
		if err == nil {
			a.step.Events, err = h.contributions(&eval.Scope{History: h, Current: request}, a, min(few, room))
		}
		if err != nil {
			a.step.Events = &pdp.Contributions{Unknown: causeOf(err)}
		}
		room -= len(a.step.Events.Latest)
	}
}

func causeOf(err error) string {
	if errors.Is(err, context.DeadlineExceeded) {
		return "reading the history took too long"
	}
	return err.Error()
}

// plain is the plain evaluator over sifted events. It works an inner set out
// once, not once for each member of the outer, where that gives the same.
type plain struct {
	stopped func() error
	sieves  map[*policy.Set]*sieve
	results map[*policy.Expr]reading
	values  map[*policy.Expr]map[xspl.Value]bool
}

func (h *plain) members(s *eval.Scope, e *policy.Expr) ([]xspl.Event, error) {
	if err := h.stopped(); err != nil {
		return nil, err
	}
	return s.Filter(e.Set, slices.Clone(h.sieves[e.Set].kept))
}

func (h *plain) each(s *eval.Scope, e *policy.Expr) ([]xspl.Value, error) {
	members, err := h.members(s, e)
	if err != nil {
		return nil, err
	}
	return s.Each(e, members, nil)
}

// Aggregate implements [eval.History].
func (h *plain) Aggregate(s *eval.Scope, e *policy.Expr) (xspl.Value, error) {
	r, known := h.results[e]
	if !known || e.Uses&policy.UsesBound != 0 {
		var values []xspl.Value
		if values, r.err = h.each(s, e); r.err == nil {
			r.value, r.err = eval.Aggregate(e, values)
		}
		h.results[e] = r
	}
	return r.value, r.err
}

// Contains implements [eval.History].
func (h *plain) Contains(s *eval.Scope, e *policy.Expr, v xspl.Value) (bool, error) {
	bound := func(part *policy.Expr) bool { return part.Uses&policy.UsesBound != 0 }
	if h.values[e] == nil || bound(e.Each) || slices.ContainsFunc(e.Set.Terms, bound) {
		values, err := h.each(s, e)
		if err != nil {
			return false, err
		}
		h.values[e] = make(map[xspl.Value]bool, len(values))
		for _, value := range values {
			h.values[e][value] = true
		}
	}
	return h.values[e][v], nil
}

func (h *plain) contributions(s *eval.Scope, a aggregate, few int) (*pdp.Contributions, error) {
	members, err := h.members(s, a.expr)
	if err != nil {
		return nil, err
	}
	var c pdp.Contributions
	var values []xspl.Value
	for i, member := range slices.Backward(members) {
		if values, err = s.Each(a.expr, members[i:i+1], values[:0]); err != nil {
			return nil, err
		}
		if len(values) == 0 || !counts(a, values[0]) {
			continue
		}
		if c.Count++; c.Count > few {
			continue
		}
		listed := pdp.Contribution{Seq: member.Seq, Time: member.Time.UTC(), Action: clip(member.Action()), User: clip(member.User()), Job: clip(member.Job())}
		if each := a.expr.Each; each != nil && a.expr.Op != policy.InSet {
			unit := each.Unit
			if unit == policy.Plain && a.expr.Op != policy.CountDistinct {
				unit = a.step.Unit
			}
			listed.Amount = eval.Human(values[0], unit)
		}
		c.Latest = append(c.Latest, listed)
	}
	return &c, nil
}

// counts reports whether a member with this value has a part in the result. A
// sum that is clipped to a window has a 0 for every job before it.
func counts(a aggregate, v xspl.Value) bool {
	switch a.expr.Op {
	case policy.InSet:
		return v == a.sought
	case policy.Sum:
		return v.Number().Sign() != 0
	default:
		return true
	}
}
