package check

import (
	"slices"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// effect is what a rise in a value, or a condition's coming true, may do to the
// policy's result.
type effect int

const (
	helps  effect = -1
	either effect = 0
	denies effect = 1
)

// selfCount looks for a count or a reservation that takes in the very job being
// re-evaluated, and so would stop the last job that it admitted.
type selfCount struct {
	*fileChecker
	// opening are the actions that open an instance, or nil for any.
	opening []xspl.Value
	// own are those of the job's events that a re-evaluation finds. An absent
	// value stands for any.
	own  []xspl.Value
	seen map[visited]bool
}

type visited struct {
	e    *policy.Expr
	rise effect
}

// maxOwn is how many opening actions are told apart.
const maxOwn = 16

func (c *fileChecker) warnOfSelfCounting(p *policy.Policy) {
	s := selfCount{fileChecker: c, opening: actionsOf(p.Reevaluation.Trigger.Terms(), policy.Current), seen: map[visited]bool{}}
	submit, start := xspl.String(xspl.SubmitJob), xspl.String(xspl.JobStarted)
	switch s.own = s.opening; {
	case s.opening == nil || len(s.opening) > maxOwn:
		s.opening, s.own = nil, []xspl.Value{{}}
	case slices.Contains(s.opening, submit) || slices.Contains(s.opening, start):
		s.own = append(slices.Clone(s.opening), submit, start)
	}
	s.rule(p.Result, denies)
}

// rule is given the effect of r's denying.
func (s *selfCount) rule(r *policy.Rule, denial effect) {
	if r.Combine == policy.Not {
		denial = -denial
	}
	for _, operand := range r.Operands {
		s.rule(operand, denial)
	}
	if r.Trigger == nil || !overlap(s.opening, actionsOf(r.Trigger.Terms(), policy.Current)) {
		return
	}
	s.visit(r.Trigger, denies)
	switch q := r.Quantifier; {
	case q == nil:
		s.visit(r.Decision, -denial)
	case q.ForAll:
	case q.Compare == policy.LessEqual:
		s.visit(q.Holding, denial)
	case q.Compare == policy.GreaterEqual:
		s.visit(q.Holding, -denial)
	default:
		s.visit(q.Holding, either)
	}
}

func (s *selfCount) visit(e *policy.Expr, rise effect) {
	if e.Uses&policy.UsesHistory == 0 || s.seen[visited{e, rise}] {
		return
	}
	s.seen[visited{e, rise}] = true
	for i, arg := range e.Args {
		s.visit(arg, rise*follows(e, i))
	}
	// Time used so far starts at nothing, so the job may count its own.
	reserves := e.Op == policy.Sum && (e.Each.Uses&policy.UsesClock == 0 || mentions(e.Each, xspl.FieldRequestedTime))
	counts := e.Op == policy.Count || e.Op == policy.CountDistinct
	if (counts || reserves) && rise != helps && !e.Set.Denied &&
		slices.ContainsFunc(s.own, func(action xspl.Value) bool { return s.takesIn(e, action) }) {
		s.report(e.Source, true, "when a job is re-evaluated this counts the job itself, and may stop one that was just admitted; leave it out with .job != ce.job")
	}
}

// follows returns 1 if e rises with its operand i, -1 if it falls, and else 0.
func follows(e *policy.Expr, i int) effect {
	switch e.Op {
	case policy.Defined, policy.And, policy.Or, policy.Add, policy.Min, policy.Max, policy.Default:
		return 1
	case policy.Not, policy.Negate:
		return -1
	case policy.Subtract, policy.Greater, policy.GreaterEqual:
		return effect(1 - 2*i)
	case policy.Less, policy.LessEqual:
		return effect(2*i - 1)
	case policy.Multiply:
		return effect(e.Args[1-i].Resolved().Value.Number().Sign())
	default:
		return 0
	}
}

// takesIn reports whether an aggregate may take in the job's own event of an action.
func (s *selfCount) takesIn(e *policy.Expr, action xspl.Value) bool {
	return (e.Each == nil || !s.lacks(e.Each, action)) && !slices.ContainsFunc(e.Set.Terms, asksForOwnJob) &&
		!slices.ContainsFunc(e.Set.Terms, func(term *policy.Expr) bool { return s.holds(term, action) == no })
}

// asksForOwnJob recognises .job = ce.job, by which the job means to count itself.
func asksForOwnJob(term *policy.Expr) bool {
	return term.Op == policy.Equal && sameField(term.Args[0], term.Args[1]) && term.Args[0].Resolved().Field == xspl.FieldJob
}

// verdict is the truth of a condition, as far as the checker can tell.
type verdict int

const (
	no    verdict = -1
	maybe verdict = 0
	yes   verdict = 1
)

func verdictOf(b bool) verdict {
	if b {
		return yes
	}
	return no
}

// holds tries a term on the job's own event of an action.
func (s *selfCount) holds(term *policy.Expr, action xspl.Value) verdict {
	switch term = term.Resolved(); {
	case term.Op == policy.Not:
		return -s.holds(term.Args[0], action)
	case term.Op == policy.And:
		return min(s.holds(term.Args[0], action), s.holds(term.Args[1], action))
	case term.Op == policy.Or:
		return max(s.holds(term.Args[0], action), s.holds(term.Args[1], action))
	case slices.ContainsFunc(term.Args, func(arg *policy.Expr) bool { return s.lacks(arg, action) }):
		return no
	case term.Op == policy.InSet:
		if term.Args[0].Field == xspl.FieldJob && term.Each.Field == xspl.FieldJob && areEnds(actionsOf(term.Set.Terms, policy.Member)) {
			return no
		}
	case term.Op == policy.Equal && sameField(term.Args[0], term.Args[1]):
		return yes
	case term.Op.Ordering() && sameField(term.Args[0], term.Args[1]):
		return verdictOf(term.Op.Holds(0))
	case term.Op == policy.InList && term.Args[1].Resolved().Op == policy.List:
		if slices.ContainsFunc(term.Args[1].Resolved().Args, func(e *policy.Expr) bool { return sameField(term.Args[0], e) }) {
			return yes
		}
	default:
		if actions := actionsOf([]*policy.Expr{term}, policy.Member); actions != nil && !action.Absent() {
			return verdictOf(slices.Contains(actions, action))
		}
	}
	return maybe
}

// lacks reports whether e is absent for a member of this action.
func (s *selfCount) lacks(e *policy.Expr, action xspl.Value) bool {
	switch e.Op {
	case policy.Member:
		declaration := s.program.Schema[action.Text()]
		if declaration == nil || e.Field == xspl.FieldJob {
			return false
		}
		if e.Field == xspl.Parameter(1) {
			return xspl.IsJobAction(declaration.Name) && declaration.Name != xspl.JobConcluded
		}
		// A job's facts inherit what its submission has.
		inherited := xspl.IsJobAction(declaration.Name) && s.program.Schema[xspl.SubmitJob].Fields[e.Field] != policy.Dynamic
		return s.isField(string(e.Field)) && declaration.Fields[e.Field] == policy.Dynamic && !inherited
	case policy.AsNumber, policy.Negate, policy.Add, policy.Subtract, policy.Multiply, policy.Divide, policy.Min, policy.Max:
		return slices.ContainsFunc(e.Args, func(arg *policy.Expr) bool { return s.lacks(arg, action) })
	default:
		return false
	}
}

// sameField reports whether a and b are one field, of the member and of ce.
// Time is not: in a re-evaluation, ce.time is now.
func sameField(a, b *policy.Expr) bool {
	a, b = a.Resolved(), b.Resolved()
	return a.Field != "" && a.Field != xspl.FieldTime && a.Field == b.Field && (a.Op == policy.Current) != (b.Op == policy.Current)
}

func areEnds(actions []xspl.Value) bool {
	return actions != nil && !slices.ContainsFunc(actions, func(action xspl.Value) bool {
		return action.Text() != xspl.JobConcluded && action.Text() != xspl.JobFailed
	})
}

// actionsOf returns the actions that the terms allow an event, or nil for any.
func actionsOf(terms []*policy.Expr, event policy.Op) []xspl.Value {
	for _, term := range terms {
		if field, values, ok := term.Choices(event); ok && field == xspl.FieldAction {
			return values
		}
	}
	return nil
}

func overlap(a, b []xspl.Value) bool {
	return a == nil || b == nil || slices.ContainsFunc(a, func(v xspl.Value) bool { return slices.Contains(b, v) })
}

func mentions(e *policy.Expr, field xspl.Field) bool {
	return e.Field == field || slices.ContainsFunc(e.Args, func(arg *policy.Expr) bool { return mentions(arg, field) })
}
