package eval

import (
	"slices"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Events is the plain [History]: PastEvents and DeniedEvents, in order.
type Events struct{ Past, Denied []xspl.Event }

func (h *Events) values(s *Scope, e *policy.Expr) ([]xspl.Value, error) {
	events := h.Past
	if e.Set.Denied {
		events = h.Denied
	}
	members, err := s.Filter(e.Set, slices.Clone(events))
	if err != nil {
		return nil, err
	}
	return s.Each(e, members, nil)
}

// Aggregate implements [History].
func (h *Events) Aggregate(s *Scope, e *policy.Expr) (xspl.Value, error) {
	values, err := h.values(s, e)
	if err != nil {
		return xspl.Value{}, err
	}
	return Aggregate(e, values)
}

// Contains implements [History].
func (h *Events) Contains(s *Scope, e *policy.Expr, v xspl.Value) (bool, error) {
	values, err := h.values(s, e)
	return slices.Contains(values, v), err
}

// Filter returns the events for which a set's terms hold, in the space of events.
func (s *Scope) Filter(set *policy.Set, events []xspl.Event) ([]xspl.Event, error) {
	defer func(outer xspl.Event) { s.Member = outer }(s.Member)
	for _, term := range set.Terms {
		kept := events[:0]
		for _, event := range events {
			if s.Member = event; set.Binds {
				s.Bound = event
			}
			holds, err := s.Holds(term)
			if err != nil {
				return nil, err
			}
			if holds {
				kept = append(kept, event)
			}
		}
		events = kept
	}
	return events, nil
}

// Each appends to values what e takes of each member, but for absent values.
func (s *Scope) Each(e *policy.Expr, members []xspl.Event, values []xspl.Value) ([]xspl.Value, error) {
	defer func(outer xspl.Event) { s.Member = outer }(s.Member)
	for _, s.Member = range members {
		v := xspl.Bool(true) // Count takes nothing but the member's being there
		if e.Each != nil {
			var err error
			if v, err = s.Value(e.Each); err != nil {
				return nil, err
			}
		}
		if !v.Absent() {
			values = append(values, v)
		}
	}
	return values, nil
}

// Aggregate applies e to the values of its members.
func Aggregate(e *policy.Expr, values []xspl.Value) (xspl.Value, error) {
	byNumber := func(a, b xspl.Value) int { return a.Number().Cmp(b.Number()) }
	switch {
	case e.Op == policy.Count:
		return xspl.Int(int64(len(values))), nil
	case e.Op == policy.CountDistinct:
		distinct := map[xspl.Value]bool{}
		for _, v := range values {
			distinct[v] = true
		}
		return xspl.Int(int64(len(distinct))), nil
	case e.Op == policy.Sum || e.Op == policy.Average:
		var total decimal.Sum
		for _, v := range values {
			total = total.Add(v.Number().Sum())
		}
		return Total(e, total, int64(len(values)))
	case len(values) == 0:
		return xspl.Value{}, nil
	case e.Op == policy.Least:
		return slices.MinFunc(values, byNumber), nil
	default:
		return slices.MaxFunc(values, byNumber), nil
	}
}

// Total gives a Sum or an Average from the total and the count of its values.
func Total(e *policy.Expr, total decimal.Sum, count int64) (xspl.Value, error) {
	switch {
	case e.Op == policy.Sum:
		n, err := total.Number()
		return xspl.Number(n), fail(e, err)
	case count == 0:
		return xspl.Value{}, nil
	default:
		n, err := total.Mean(count)
		return xspl.Number(n), fail(e, err)
	}
}
