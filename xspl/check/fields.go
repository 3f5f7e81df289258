package check

import (
	"cmp"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/internal/syntax"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// step is .name or [index] in a path such as ce.action.parameter[0].
type step struct {
	syntax.Name
	index syntax.Expr
}

// split returns what a path starts from, and its steps.
func split(n syntax.Expr) (syntax.Expr, []step) {
	switch n := n.(type) {
	case *syntax.Select:
		base, steps := split(n.X)
		return base, append(steps, step{Name: n.Name})
	case *syntax.Index:
		base, steps := split(n.X)
		return base, append(steps, step{syntax.Name{Span: n.Index.Extent()}, n.Index})
	default:
		return n, nil
	}
}

// path checks a field of an event, a field over a set, or a set's COUNT.
func (c *fileChecker) path(x context, n syntax.Expr) operand {
	base, steps := split(n)
	at := c.sourceOf(n)
	switch base := base.(type) {
	case *syntax.Member:
		if !x.inSet {
			const format = "a leading dot names the member of a set, and there is none here; did you mean %s.%s?"
			return operand{value: c.reject(at, format, cmp.Or(x.variable, currentEvent), steps[0].Text)}
		}
		return operand{value: c.field(x, policy.Member, steps, at)}
	case *syntax.Name:
		if op := c.eventOf(x, base); op != policy.Constant {
			return operand{value: c.field(x, op, steps, at)}
		}
	}
	if steps[0].index != nil {
		if c.operand(x, base, "name") != (operand{}) {
			c.reject(at, "only parameter takes an index")
		}
		return operand{}
	}
	set, name := c.set(x, base), steps[0].Text
	if op, ok := aggregates[strings.ToUpper(name)]; ok && len(steps) == 1 && !c.isField(name) {
		if op != policy.Count {
			return operand{value: c.reject(at, "%s needs the value to take of each member, as in %[1]s(.runtime)", name)}
		}
		return operand{value: c.count(set, at)}
	}
	if each := c.field(x, policy.Member, steps, at); each != nil && set != nil {
		return operand{set: set, each: each}
	}
	return operand{}
}

func (c *fileChecker) isField(name string) bool {
	_, declared := c.fields[xspl.Field(name)]
	return declared
}

func isObject(name string) bool { return name == "author" || name == "target" }

// selectable yields what may follow a dot.
func (c *fileChecker) selectable(yield func(xspl.Field) bool) {
	for field := range c.fields {
		if !yield(field) {
			return
		}
	}
	_ = yield("author") && yield("target") && yield("COUNT")
}

// field resolves the paper's spellings to the one name of each field.
func (c *fileChecker) field(x context, op policy.Op, steps []step, at policy.Source) *policy.Expr {
	take := func(name string) {
		if len(steps) > 0 && steps[0].Text == name {
			steps = steps[1:]
		}
	}
	if len(steps) > 1 && steps[1].Text == string(xspl.FieldParameters) {
		take(string(xspl.FieldAction))
	}
	first := steps[0]
	field := xspl.Field(first.Text)
	kind, declared := c.fields[field]
	switch steps = steps[1:]; {
	case isObject(first.Text):
		for ; len(steps) > 0 && steps[0].index == nil; steps = steps[1:] {
			field += xspl.Field("." + steps[0].Text)
		}
		if field == xspl.Field(first.Text) {
			return c.reject(at, "%s is an object; name one of its members, such as %[1]s.homeHost", field)
		}
		if field == "author.name" {
			field = xspl.FieldUser
		}
		kind = c.fields[field]
	case first.index != nil:
		return c.reject(at, "only parameter takes an index")
	case !declared && c.lost[first.Text]:
		return nil
	case !declared:
		hint := suggestion(c, first.Text, c.selectable)
		if hint == "" {
			hint = "; declare it in this file with its action"
		}
		return c.reject(c.sourceOf(first), "undeclared field %s%s", first.Text, hint)
	case field == xspl.FieldAction:
		take("name")
	case field == xspl.FieldParameters && len(steps) > 0 && steps[0].index != nil:
		i, ok := c.index(x, steps[0].index)
		if !ok {
			return nil
		}
		field, kind, steps = xspl.Parameter(i), policy.Dynamic, steps[1:]
		take("value")
	}
	if len(steps) > 0 {
		return c.reject(c.sourceOf(steps[0]), "%s has no parts to select", field)
	}
	return c.node(&policy.Expr{Op: op, Field: field, Type: kind, Source: at})
}

func (c *fileChecker) index(x context, n syntax.Expr) (int, bool) {
	e := c.value(x, n)
	if e == nil {
		return 0, false
	}
	v := e.Resolved().Value
	i, whole := v.Number().Int64()
	if v.Kind() != xspl.KindNumber || !whole || i < 0 || i > 255 {
		c.errorf(n, "an index must be a constant from 0 to 255")
		return 0, false
	}
	return int(i), true
}
