package check

import (
	"maps"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/internal/syntax"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// ruleChecker checks the rules of one policy.
type ruleChecker struct {
	*fileChecker
	scope    *scope
	checking map[*syntax.Rule]bool
	checked  map[*syntax.Rule]*policy.Rule // nil after an error
	sizes    map[*policy.Rule]int
}

// rules returns the policy's result, or nil after an error.
func (c *fileChecker) rules(s *scope, p *syntax.Policy) *policy.Rule {
	r := ruleChecker{c, s, map[*syntax.Rule]bool{}, map[*syntax.Rule]*policy.Rule{}, map[*policy.Rule]int{}}
	s.rules = map[string]*syntax.Rule{}
	var result *syntax.Rule
	for _, rule := range p.Rules {
		if first := s.rules[rule.Name.Text]; first != nil {
			c.errorf(rule.Name, "rule %s already defined at line %d", rule.Name.Text, c.place(first.Name.Start).Line)
		} else {
			s.rules[rule.Name.Text] = rule
		}
		if rule.Result && result != nil {
			c.errorf(rule.Name, "only one rule may be marked with ?, and %s is; combine them, as in ?Both: A AND B", result.Name.Text)
		} else if rule.Result {
			result = rule
		}
	}
	if result == nil && !p.Damaged && !isObligation(p) {
		c.errorf(p.Name, "policy %s has no result; mark one rule with ?, as in ?Name: trigger :: decision", p.Name.Text)
	}
	for _, rule := range p.Rules {
		r.rule(rule)
	}
	return r.checked[result]
}

func (c *ruleChecker) rule(n *syntax.Rule) *policy.Rule {
	if rule, done := c.checked[n]; done {
		return rule
	}
	c.checking[n] = true
	var rule *policy.Rule
	switch {
	case n.Combination != nil:
		rule = c.combination(n.Combination)
	case n.Quantifier != nil:
		rule = c.quantified(n)
	default:
		trigger, decision := c.condition(context{scope: c.scope}, n.Trigger), c.condition(context{scope: c.scope}.inDecision(), n.Decision)
		if trigger != nil && decision != nil {
			rule = &policy.Rule{Trigger: trigger, Decision: decision}
		}
	}
	if rule != nil && rule.Name == "" {
		rule.Name, rule.Place = n.Name.Text, c.place(n.Name.Start)
	}
	if rule != nil && rule.Trigger != nil {
		c.sizes[rule] = c.sizeOf(rule.Trigger, rule.Decision)
		if q := rule.Quantifier; q != nil {
			c.sizes[rule] += c.sizeOf(q.Holding, q.Limit)
		}
	}
	c.checking[n], c.checked[n] = false, rule
	return rule
}

func (c *ruleChecker) combination(n syntax.Expr) *policy.Rule {
	if !c.descend(n) {
		return nil
	}
	defer c.ascend()
	switch n := syntax.Unparen(n).(type) {
	case *syntax.Bad:
		return nil
	case *syntax.Name:
		return c.named(n)
	case *syntax.Call:
		if name, ok := n.Function.(*syntax.Name); ok && len(n.Args) == 0 {
			return c.named(name)
		}
	case *syntax.Unary:
		if n.Op == syntax.Not {
			return c.combine(n, policy.Not, c.combination(n.X))
		}
	case *syntax.Binary:
		if n.Op == syntax.And || n.Op == syntax.Or {
			return c.combine(n, operators[n.Op], c.combination(n.X), c.combination(n.Y))
		}
	}
	c.errorf(n, "a rule is trigger :: decision, or the names of other rules with AND, OR and NOT")
	return nil
}

func (c *ruleChecker) combine(at syntax.Expr, op policy.Op, operands ...*policy.Rule) *policy.Rule {
	if slices.Contains(operands, nil) {
		return nil
	}
	rule := &policy.Rule{Combine: op, Operands: operands}
	c.sizes[rule] = 1
	for _, operand := range operands {
		c.sizes[rule] += c.sizes[operand]
	}
	if c.sizes[rule] > maxSize {
		c.errorf(at, "this combination has more than %d parts once its rules are written out", maxSize)
		return nil
	}
	return rule
}

func (c *ruleChecker) named(n *syntax.Name) *policy.Rule {
	switch rule := c.scope.rules[n.Text]; {
	case rule == nil && c.scope.lookup(n.Text) != nil:
		c.errorf(n, "%s is a definition, not a rule; write trigger :: %[1]s", n.Text)
	case rule == nil && c.lost[n.Text]:
	case rule == nil:
		c.errorf(n, "undefined rule %s%s", n.Text, suggestion(c.fileChecker, n.Text, maps.Keys(c.scope.rules)))
	case c.checking[rule]:
		c.errorf(n, "rule %s is defined in terms of itself", n.Text)
	default:
		if checked := c.rule(rule); c.writeOut(n, c.sizes[checked]) {
			return checked
		}
	}
	return nil
}

var quantifierComparisons = [...]policy.Op{
	syntax.ForAll: policy.Equal, syntax.Exactly: policy.Equal, syntax.AtLeast: policy.GreaterEqual, syntax.AtMost: policy.LessEqual,
}

func (c *ruleChecker) quantified(n *syntax.Rule) *policy.Rule {
	head, at := n.Quantifier, c.sourceOf(n.Quantifier)
	if strings.EqualFold(head.Variable.Text, currentEvent) {
		c.errorf(head.Variable, "ce is the current event; call this one pe")
		return nil
	}
	set := c.set(context{scope: c.scope}, head.Set)
	trigger, limit := c.constant(xspl.Bool(true), at), c.constant(xspl.Int(1), at)
	if n.Trigger != nil {
		trigger = c.condition(context{scope: c.scope, variable: head.Variable.Text}, n.Trigger)
	}
	if head.Limit != nil {
		limit = c.number(c.value(context{scope: c.scope}.inDecision(), head.Limit), "EXISTS")
	}
	decision := c.condition(context{scope: c.scope, variable: head.Variable.Text}.inDecision(), n.Decision)
	if set == nil || trigger == nil || limit == nil || decision == nil {
		return nil
	}

	members := &policy.Set{Denied: set.Denied, Terms: slices.Clone(set.Terms), Binds: true}
	applies := c.constant(xspl.Bool(true), at)
	for _, term := range trigger.Terms() {
		switch {
		case term.Uses&(policy.UsesMember|policy.UsesBound) != 0:
			members.Terms = append(members.Terms, c.terms(term)...)
		case applies != nil:
			applies = c.logical(policy.And, term.Source, applies, term)
		}
	}
	if head.Kind == syntax.ForAll {
		limit = c.count(members, at)
	}
	// The decision's terms stay as written: it is tried on every member.
	holding := ordered(members)
	holding.Terms = append(holding.Terms, c.terms(decision)...)
	q := &policy.Quantifier{
		Holding: c.node(&policy.Expr{Op: policy.Count, Type: xspl.KindNumber, Set: holding, Source: at}),
		Compare: quantifierComparisons[head.Kind], Limit: limit, ForAll: head.Kind == syntax.ForAll,
		Set: c.sourceOf(head.Set), Decision: c.sourceOf(n.Decision),
	}
	if applies == nil || q.Holding == nil || q.Limit == nil {
		return nil
	}
	return &policy.Rule{Trigger: applies, Quantifier: q}
}
