package eval

import (
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// maxParts is how many operands of one AND or OR a reason tells of.
const maxParts = 8

// Explain returns why p decided as it did: a reason for each rule that gave
// that decision. It evaluates again, so that deciding need keep no notes.
func (s *Scope) Explain(p *policy.Policy, decision xspl.Decision) []xspl.Reason {
	if decision == xspl.NotApply {
		return nil
	}
	causes := []cause{{rule: p.Result}}
	if p.Result.Trigger == nil {
		_, causes = s.causes(p.Result, false, nil)
	}
	var reasons []xspl.Reason
	told := map[*policy.Rule]bool{}
	for _, c := range causes {
		if told[c.rule] {
			continue
		}
		told[c.rule] = true
		own := decision
		if c.negated {
			own = decision.Not()
		}
		place, message := s.explainLeaf(c.rule, own)
		if own != decision {
			message = "NOT turns " + own.String() + " into " + decision.String() + ": " + message
		}
		reasons = append(reasons, xspl.Reason{Policy: p.Name, Rule: c.rule.Name, Place: place.String(), Message: message})
	}
	if decision == xspl.Deny {
		s.addMessage(p, reasons)
	}
	return reasons
}

// ExplainDeadline returns the reason of an instance that is overdue.
func (s *Scope) ExplainDeadline(p *policy.Policy) []xspl.Reason {
	tags := p.Reevaluation
	allowed := s.shown(tags.Deadline)
	reasons := []xspl.Reason{{
		Policy: p.Name, Rule: "REEVAL_DEADLINE", Place: tags.Deadline.Place.String(),
		Message: "no event with " + oneLine(tags.Conclusion.Text) + " came within " + human(allowed, policy.Duration),
	}}
	s.addMessage(p, reasons)
	return reasons
}

// addMessage puts a policy's MESSAGE first. One that fails leaves the values to speak.
func (s *Scope) addMessage(p *policy.Policy, reasons []xspl.Reason) {
	if p.Message == nil {
		return
	}
	if text, err := s.Value(p.Message); err == nil && text.Text() != "" {
		for i := range reasons {
			reasons[i].Message, reasons[i].Detail = text.Text(), reasons[i].Message
		}
	}
}

// cause is a rule with a trigger whose decision prevailed.
type cause struct {
	rule    *policy.Rule
	negated bool
}

// causes decides r, and appends the rules that it has its decision from.
func (s *Scope) causes(r *policy.Rule, negated bool, found []cause) (xspl.Decision, []cause) {
	if r.Trigger != nil {
		return s.Decide(r), append(found, cause{r, negated})
	}
	if r.Combine == policy.Not {
		decision, found := s.causes(r.Operands[0], !negated, found)
		return decision.Not(), found
	}
	start := len(found)
	first, found := s.causes(r.Operands[0], negated, found)
	middle := len(found)
	second, found := s.causes(r.Operands[1], negated, found)
	switch decision := combine(r.Combine, first, second); {
	case first != decision:
		return decision, slices.Delete(found, start, middle)
	case second != decision:
		return decision, found[:middle]
	default:
		return decision, found
	}
}

func (s *Scope) explainLeaf(r *policy.Rule, decision xspl.Decision) (policy.Place, string) {
	switch {
	case decision == xspl.Indeterminate:
		_, err := s.decideLeaf(r)
		if failure, ok := errors.AsType[*Error](err); ok {
			return failure.At.Place, failure.Error()
		}
		return r.Place, "the rule could not be evaluated"
	case r.Quantifier != nil:
		return r.Place, s.explainQuantifier(r.Quantifier)
	default:
		return r.Place, s.explain(r.Decision, true, decision == xspl.Allow)
	}
}

func (s *Scope) explainQuantifier(q *policy.Quantifier) string {
	holds, count, limit, _ := s.quantify(q)
	text := oneLine(q.Decision.Text) + " holds for " + count.String()
	if q.ForAll {
		text += " of the " + limit.String() + " in " + oneLine(q.Set.Text)
		if !holds {
			text += ", must hold for all"
		}
		return text
	}
	bound := "exactly"
	if q.Compare != policy.Equal {
		bound = relation(q.Compare, true, limit)
	}
	return text + " in " + oneLine(q.Set.Text) + verb(holds) + bound + " " + limit.String()
}

// explain tells why a condition, which should have been want, is as it is.
func (s *Scope) explain(e *policy.Expr, want, is bool) string {
	switch r := e.Resolved(); {
	case r.Op == policy.Not:
		return s.explain(r.Args[0], !want, !is)
	case r.Op == policy.Truth && r.Args[0].Resolved().Op == policy.If:
		return s.explain(r.Args[0], want, is)
	case r.Op == policy.If:
		if holds, _ := s.Holds(r.Args[0]); holds {
			return s.explain(r.Args[1], want, is)
		}
		return s.explain(r.Args[2], want, is)
	case r.Op == policy.And || r.Op == policy.Or:
		return s.explainChain(r, want, is)
	case r.Op.Ordering() || r.Op == policy.Equal || r.Op == policy.InList || r.Op == policy.Matches || r.Op == policy.InSet:
		return s.explainComparison(r, want, want == is)
	case r.Op == policy.Constant && e == r:
		return "the decision is " + oneLine(e.Text)
	case want == is:
		return oneLine(e.Text) + " is " + xspl.Bool(is).String()
	default:
		return oneLine(e.Text) + " is " + xspl.Bool(is).String() + ", must be " + xspl.Bool(want).String()
	}
}

func (s *Scope) explainChain(e *policy.Expr, want, is bool) string {
	operands := e.AppendChain(make([]*policy.Expr, 0, 8), e.Op)
	// One operand settles a false AND or a true OR; otherwise all count.
	if is == (e.Op == policy.Or) {
		for ; len(operands) > 1; operands = operands[1:] {
			if holds, _ := s.Holds(operands[0]); holds == is {
				break
			}
		}
		return s.explain(operands[0], want, is)
	}
	var parts []string
	for i, operand := range operands {
		if i == maxParts {
			parts = append(parts, "and "+strconv.Itoa(len(operands)-i)+" more")
			break
		}
		parts = append(parts, s.explain(operand, want, is))
	}
	return strings.Join(parts, "; ")
}

func (s *Scope) explainComparison(e *policy.Expr, want, met bool) string {
	op, subject := e.Op, e.Args[0]
	if op == policy.InSet {
		v := s.shown(subject)
		return describe(subject, v, subject.Unit) + verb(met) + relation(op, want, v) + " " + oneLine(e.Each.Text)
	}
	object := e.Args[1]
	if subject.Uses == 0 && object.Uses != 0 && (op.Ordering() || op == policy.Equal) {
		if subject, object = object, subject; op.Ordering() {
			op = op.Mirror()
		}
	}
	x, y, unit := s.shown(subject), s.shown(object), max(subject.Unit, object.Unit)
	left, right := describe(subject, x, unit), human(y, unit)
	if op.Ordering() && x != y && human(x, unit) == right {
		// Rounding must not make a refusal read "10h, must be over 10h".
		symbol := [...]string{policy.Duration: "s", policy.Size: " B"}[unit]
		left, right = describe(subject, x, policy.Plain)+symbol, human(y, policy.Plain)+symbol
	}
	if object.Uses != 0 {
		right = oneLine(object.Text) + " (" + right + ")"
	}
	return left + verb(met) + relation(op, want, x) + " " + right
}

// shown evaluates an operand as its author would spell it.
func (s *Scope) shown(e *policy.Expr) xspl.Value {
	if e.Op == policy.Fold {
		e = e.Args[0]
	}
	v, _ := s.Value(e) // the decision was reached, so there is no error
	return v
}

func describe(e *policy.Expr, v xspl.Value, unit policy.Unit) string {
	if e.Op == policy.Constant {
		return "the value is " + human(v, unit)
	}
	return oneLine(e.Text) + " is " + human(v, unit)
}

func verb(met bool) string {
	if met {
		return ", which is "
	}
	return ", must be "
}

// relations words each comparison and its negation, for numbers and for instants.
var relations = map[policy.Op][4]string{
	policy.Less:         {"under", "at least", "before", "no earlier than"},
	policy.LessEqual:    {"at most", "over", "no later than", "after"},
	policy.Greater:      {"over", "at most", "after", "no later than"},
	policy.GreaterEqual: {"at least", "under", "no earlier than", "before"},
	policy.Equal:        {"equal to", "other than"},
	policy.InList:       {"one of", "none of"},
	policy.InSet:        {"among", "outside"},
	policy.Matches:      {"like", "unlike"},
}

func relation(op policy.Op, want bool, v xspl.Value) string {
	i := 0
	if !want {
		i = 1
	}
	if op.Ordering() && v.Kind() == xspl.KindInstant {
		i += 2
	}
	return relations[op][i]
}

var stringOrComment = regexp.MustCompile(`("(?:\\.|[^"\\])*")|//.*|(?s:/\*.*?\*/)`)

// oneLine returns source text without its comments and line breaks.
func oneLine(text string) string {
	if !strings.ContainsAny(text, "\n\t") && !strings.Contains(text, "/*") {
		return text
	}
	return strings.Join(strings.Fields(stringOrComment.ReplaceAllString(text, "$1")), " ")
}
