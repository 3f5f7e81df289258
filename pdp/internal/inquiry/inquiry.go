// Package inquiry says why: how a request is evaluated, and where a user stands.
//
// Every value comes from the monitor that enforces, which is held for about as
// long as it takes to decide. What needs the journal is worked out afterwards,
// from the events up to that moment.
package inquiry

import (
	"context"
	"errors"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Hold calls f while nothing else uses the monitor, and returns the journal as
// it was then.
type Hold func(f func(m *monitor.Monitor, now xspl.Time)) (Journal, error)

// Journal calls visit with its events, newest first, until that returns false.
// An event is good only during the call.
type Journal func(ctx context.Context, visit func(*monitor.Recorded) bool) error

// ErrErased ends a journal that lacks events which the policies may count.
var ErrErased = errors.New("retention has erased the events")

// with is hold for an f that needs policies and may fail.
func (hold Hold) with(f func(m *monitor.Monitor, now xspl.Time) error) (Journal, error) {
	failure := pdp.Errorf(pdp.ErrUnavailable, "no policies have been deployed yet")
	journal, err := hold(func(m *monitor.Monitor, now xspl.Time) {
		if m.Program() != nil {
			failure = f(m, now)
		}
	})
	if err != nil {
		return nil, err
	}
	return journal, failure
}

// program returns the policies in force, with the journal.
func (hold Hold) program() (program *policy.Program, journal Journal, err error) {
	journal, err = hold.with(func(m *monitor.Monitor, _ xspl.Time) error {
		program = m.Program()
		return nil
	})
	return program, journal, err
}

// withDefaults gives a request what intake would.
func withDefaults(request xspl.Event) xspl.Event {
	if request.Action() == xspl.SubmitJob && request.Get(xspl.FieldCPUs).Absent() {
		return request.With(xspl.FieldCPUs.Is(xspl.Int(1)))
	}
	return request
}

// walk calls visit with each expression under the roots, once.
func walk(visit func(*policy.Expr), roots ...*policy.Expr) {
	seen := map[*policy.Expr]bool{nil: true}
	for pending := append([]*policy.Expr(nil), roots...); len(pending) > 0; {
		e := pending[len(pending)-1]
		if pending = pending[:len(pending)-1]; !seen[e] {
			seen[e], pending = true, append(pending, partsOf(e)...)
			visit(e)
		}
	}
}

// leaves returns the rules with a trigger that take part in decisions.
func leaves(program *policy.Program) []*policy.Rule {
	var rules []*policy.Rule
	for _, p := range program.Policies {
		rules = append(rules, p.Result.Leaves()...)
	}
	return rules
}
