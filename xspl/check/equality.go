package check

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// alike prepares two sides for a test of equality. Lists go element by element,
// so that in [.action, .user] only the action ignores case.
func (c *fileChecker) alike(a, b *policy.Expr) (*policy.Expr, *policy.Expr) {
	if a.Type != xspl.KindList || !isAction(a) && !isAction(b) {
		return c.foldActions(a, b)
	}
	as, bs := c.elements(a), c.elements(b)
	if len(as) == 0 || len(as) != len(bs) {
		return c.foldActions(a, b)
	}
	for i := range as {
		as[i], bs[i] = c.alike(as[i], bs[i])
	}
	return c.list(a.Source, as), c.list(b.Source, bs)
}

// elements returns those of a list that is written out in the policy.
func (c *fileChecker) elements(list *policy.Expr) []*policy.Expr {
	if list = list.Resolved(); list.Op == policy.List {
		return slices.Clone(list.Args)
	}
	var elements []*policy.Expr
	for v := range list.Value.Elements() {
		elements = append(elements, c.constant(v, list.Source))
	}
	return elements
}

// foldActions has both sides ignore case if either is the name of an action.
// Any constant must then be a declared action.
func (c *fileChecker) foldActions(a, b *policy.Expr) (*policy.Expr, *policy.Expr) {
	c.warnOfUnknownOutcome(a, b)
	c.warnOfUnknownOutcome(b, a)
	if !isAction(a) && !isAction(b) {
		return a, b
	}
	return c.fold(a), c.fold(b)
}

// fold goes through a constant once, however often a definition names it.
func (c *fileChecker) fold(e *policy.Expr) *policy.Expr {
	meaning := e.Resolved()
	if c.folded[meaning] == nil {
		c.requireDeclared(meaning)
	} else if meaning.Op == policy.Constant {
		return c.folded[meaning]
	}
	c.folded[meaning] = c.wrap(policy.Fold, e.Type, e)
	return c.folded[meaning]
}

// passesOn reports whether e's value is one of its operands, or a list of them.
func passesOn(e *policy.Expr) bool {
	return e.Op == policy.Default || e.Op == policy.If || e.Op == policy.List
}

func isAction(e *policy.Expr) bool {
	e = e.Resolved()
	return e.Field == xspl.FieldAction || passesOn(e) && slices.ContainsFunc(e.Args, isAction)
}

// appendConstants appends the strings that e may be, or list.
func appendConstants(texts []string, e *policy.Expr) []string {
	if e = e.Resolved(); passesOn(e) {
		for _, arg := range e.Args {
			texts = appendConstants(texts, arg)
		}
	}
	for _, v := range append(slices.Collect(e.Value.Elements()), e.Value) {
		if v.Kind() == xspl.KindString {
			texts = append(texts, v.Text())
		}
	}
	return texts
}

func (c *fileChecker) requireDeclared(e *policy.Expr) {
	for _, name := range appendConstants(nil, e) {
		if _, declared := c.actions[xspl.FoldAction(name)]; declared || c.lost[name] {
			continue
		}
		hint := suggestion(c, name, maps.Values(c.actions))
		c.reject(e.Source, "undeclared action %.200q%s", name, cmp.Or(hint, "; declare it in this file as a request or a fact"))
	}
}

func (c *fileChecker) warnOfUnknownOutcome(field, other *policy.Expr) {
	if other = other.Resolved(); field.Resolved().Field != xspl.FieldOutcome || c.ownOutcome || c.outcomes[other] {
		return
	}
	c.outcomes[other] = true
	known := xspl.Outcomes()
	for _, name := range appendConstants(nil, other) {
		if !slices.Contains(known, xspl.Outcome(name)) {
			c.report(other.Source, true, fmt.Sprintf("no job ends with the outcome %.200q%s", name, suggestion(c, name, slices.Values(known))))
		}
	}
}
