package check

import (
	"maps"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/internal/syntax"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// rule is a rule as it is written, and what has become of it in one policy.
type rule struct {
	*syntax.Rule
	scope          *scope
	checking, done bool
	checked        *policy.Rule // nil after an error
}

// ruleChecker checks the rules of one layer of a policy.
type ruleChecker struct {
	*fileChecker
	scope *scope
	sizes map[*policy.Rule]int
}

// checkRules gives p its rules. A rule takes the place of an inherited one of its
// name, and the last to be marked with ? is the result.
func (b *body) checkRules(p *policy.Policy) {
	byName, sizes := map[string]*rule{}, map[*policy.Rule]int{}
	var all []*rule
	var result, inherited string
	for _, l := range b.layers {
		l.scope.rules, inherited = byName, result
		all = append(all, l.enterRules(byName, &result)...)
	}
	if result == "" && !b.damaged && !b.Pattern && !b.hasTag(tagDeadline) {
		b.file.errorf(b.Name, "policy %s has no result; mark one rule with ?, as in ?Name: trigger :: decision", p.Name)
	}
	own := b.layers[len(b.layers)-1].scope
	all = slices.DeleteFunc(all, func(r *rule) bool { return r.scope != own && byName[r.Name.Text] != r })
	for _, r := range all {
		if checked := r.check(sizes); checked != nil && r.Combination == nil {
			p.Rules = append(p.Rules, checked)
		}
	}
	if byName[result] == nil || byName[result].checked == nil {
		return
	}
	if p.Result = byName[result].checked; b.Extends == nil || b.Pattern {
		return
	}
	used := p.Result.Leaves()
	if old := byName[inherited]; old != nil && old.scope != own && old.checked != nil &&
		!slices.ContainsFunc(old.checked.Leaves(), func(r *policy.Rule) bool { return slices.Contains(used, r) }) {
		b.file.report(b.file.sourceOf(byName[result].Name), true,
			"with this result, rule "+inherited+" of "+b.Extends.Text+" is not enforced; to keep it, write ?Both: "+inherited+" AND "+result)
	}
	for _, r := range all {
		if r.scope == own && r.checked != nil && r.Combination == nil && !slices.Contains(used, r.checked) {
			b.file.report(b.file.sourceOf(r.Name), true, "rule "+r.Name.Text+" decides nothing until the result names it, as in ?Both: "+result+" AND "+r.Name.Text)
		}
	}
}

func (l *layer) enterRules(byName map[string]*rule, result *string) (entered []*rule) {
	var marked *syntax.Rule
	for _, n := range l.Rules {
		r := &rule{Rule: n, scope: l.scope}
		if first := byName[n.Name.Text]; first != nil && first.scope == l.scope {
			l.file.errorf(n.Name, "rule %s already defined at line %d", n.Name.Text, l.file.place(first.Name.Start).Line)
		} else {
			byName[n.Name.Text] = r
		}
		if n.Result && marked != nil {
			l.file.errorf(n.Name, "only one rule may be marked with ?, and %s is; combine them, as in ?Both: A AND B", marked.Name.Text)
		} else if n.Result {
			marked, *result = n, n.Name.Text
		}
		entered = append(entered, r)
	}
	return entered
}

func (r *rule) check(sizes map[*policy.Rule]int) *policy.Rule {
	if !r.done {
		r.checking = true
		r.checked = (&ruleChecker{r.scope.file, r.scope, sizes}).rule(r.Rule)
		r.checking, r.done = false, true
	}
	return r.checked
}

func (c *ruleChecker) rule(n *syntax.Rule) *policy.Rule {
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
	case rule == nil && (c.lost[n.Text] || c.scope.incomplete):
	case rule == nil:
		c.errorf(n, "undefined rule %s%s", n.Text, suggestion(c.fileChecker, n.Text, maps.Keys(c.scope.rules)))
	case rule.checking:
		c.errorf(n, "rule %s is defined in terms of itself", n.Text)
	default:
		if checked := rule.check(c.sizes); c.writeOut(n, c.sizes[checked]) {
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
