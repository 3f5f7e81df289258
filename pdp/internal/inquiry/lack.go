package inquiry

import (
	"slices"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// lack is the fields of ce that expressions read and a request does not have.
type lack struct {
	request xspl.Event
	// defaulted are those that the policy gives a default, or chooses a branch by.
	missing, defaulted []xspl.Field
}

// find adds what e lacks to one of l's lists. It leaves out job, which a rule
// reads to tell the request from the others.
func (l *lack) find(e *policy.Expr, list *[]xspl.Field) {
	if e.Uses&policy.UsesCurrent == 0 {
		return
	}
	if e.Op == policy.Current && e.Field != xspl.FieldJob && l.request.Get(e.Field).Absent() && !slices.Contains(*list, e.Field) {
		*list = append(*list, e.Field)
	}
	parts := partsOf(e)
	if e.Op == policy.Default || e.Op == policy.If {
		l.find(parts[0], &l.defaulted)
		parts = l.reachable(e)
	}
	for _, part := range parts {
		l.find(part, list)
	}
}

// reachable returns the operands of ?? or IF, after the first, that the request may reach.
func (l *lack) reachable(e *policy.Expr) []*policy.Expr {
	if !ofRequest(e.Args[0]) {
		return e.Args[1:]
	}
	switch v, _ := (&eval.Scope{Current: l.request}).Value(e.Args[0]); {
	case e.Op == policy.If && !v.True():
		return e.Args[2:]
	case e.Op == policy.If || v.Absent():
		return e.Args[1:2]
	default:
		return nil
	}
}

// ofRequest reports whether the request alone settles e, at any time.
func ofRequest(e *policy.Expr) bool { return e.Uses&^policy.UsesCurrent == 0 }

// obstacles returns the terms of a trigger that keep its rule from ever applying to a request.
func obstacles(r *policy.Rule, request xspl.Event) []*policy.Expr {
	return slices.DeleteFunc(r.Trigger.Terms(), func(term *policy.Expr) bool {
		return !ofRequest(term) || !failsAny(&eval.Scope{Current: request}, []*policy.Expr{term})
	})
}
