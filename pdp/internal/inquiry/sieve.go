package inquiry

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// maxKept bounds the memory of one inquiry.
const maxKept = 500_000

var errTooMany = fmt.Errorf("more than %d events may matter", maxKept)

// sieve keeps the events that may be members of a set for one request, at its
// time or later.
type sieve struct {
	denied bool
	terms  []*policy.Expr
	// windows are the terms that, once they fail, fail for all older events.
	windows []*policy.Expr
	kept    []xspl.Event
}

func newSieve(set *policy.Set) *sieve {
	s := &sieve{denied: set.Denied}
	for _, term := range set.Terms {
		switch {
		case isWindow(term):
			s.windows = append(s.windows, term)
		case term.Uses&^(policy.UsesMember|policy.UsesCurrent) == 0:
			s.terms = append(s.terms, term)
		case term.MayFail:
			return s // a later term must not hide this one's error
		}
	}
	return s
}

// isWindow reports whether a term bounds the age of members: the older the
// member, and the later the time, the further it is from holding.
func isWindow(term *policy.Expr) bool {
	term = term.Resolved()
	under := term.Op.Ordering() && term.Op.Holds(-1)
	return term.Op.Ordering() && !term.MayFail && ages(term.Args[0], under) && ages(term.Args[1], !under)
}

// ages reports whether e can only grow with a member's age, or only shrink.
func ages(e *policy.Expr, grows bool) bool {
	if e = e.Resolved(); ofRequest(e) {
		return true
	}
	switch e.Op {
	case policy.Current:
		return grows
	case policy.Member:
		return e.Field == xspl.FieldTime && !grows
	case policy.Add, policy.Subtract:
		return ages(e.Args[0], grows) && ages(e.Args[1], grows == (e.Op == policy.Add))
	case policy.StartOfDay, policy.StartOfWeek, policy.StartOfMonth, policy.StartOfYear:
		return ages(e.Args[0], grows) && e.Args[1].Uses == 0
	default:
		return false
	}
}

func failsAny(scope *eval.Scope, terms []*policy.Expr) bool {
	for _, term := range terms {
		if holds, err := scope.Holds(term); err != nil || !holds {
			return err == nil
		}
	}
	return false
}

// sifted is what the journal holds for the sets under some expressions.
type sifted struct {
	sieves map[*policy.Set]*sieve
	// history has the events of all the sieves, in order.
	history []monitor.Recorded
}

// sift reads the journal as far back as the sets' windows reach.
func sift(ctx context.Context, journal Journal, request xspl.Event, roots []*policy.Expr) (sifted, error) {
	found := sifted{sieves: map[*policy.Set]*sieve{}}
	var open []*sieve
	walk(func(e *policy.Expr) {
		if e.Set != nil && found.sieves[e.Set] == nil {
			found.sieves[e.Set] = newSieve(e.Set)
			open = append(open, found.sieves[e.Set])
		}
	}, roots...)
	if len(open) == 0 {
		return found, nil
	}
	scope, withdrawn := eval.Scope{Current: request}, map[uint64]bool{}
	var tooMany error
	err := journal(ctx, func(r *monitor.Recorded) bool {
		if r.Withdrawn.Seq != 0 && !r.Settles {
			withdrawn[r.Withdrawn.Seq] = true
		}
		if withdrawn[r.Event.Seq] {
			delete(withdrawn, r.Event.Seq)
			return true
		}
		scope.Member = r.Event
		open = slices.DeleteFunc(open, func(s *sieve) bool { return failsAny(&scope, s.windows) })
		matters := false
		for _, s := range open {
			if s.denied != r.Answer.Permitted && !failsAny(&scope, s.terms) {
				s.kept, matters = append(s.kept, r.Event), true
			}
		}
		if matters {
			kept := monitor.Recorded{Event: r.Event, Ends: r.Ends}
			kept.Answer.Permitted = r.Answer.Permitted
			found.history = append(found.history, kept)
		}
		if len(found.history) > maxKept {
			tooMany = errTooMany
		}
		return len(open) > 0 && tooMany == nil
	})
	slices.Reverse(found.history)
	for _, s := range found.sieves {
		slices.Reverse(s.kept)
	}
	return found, cmp.Or(err, tooMany)
}
