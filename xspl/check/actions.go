package check

import (
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/internal/syntax"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

var actionKinds = map[string]policy.ActionKind{
	"destroy": policy.Destroy, "hold": policy.Hold, "demote": policy.Demote, "mail": policy.Mail, "emit": policy.Emit,
}

const allActions = "destroy(), hold(), demote(), mail(…), emit(…) or a URL"

func (c *fileChecker) actionList(x context, n syntax.Expr) []policy.Action {
	switch n := syntax.Unparen(n).(type) {
	case *syntax.List:
		var actions []policy.Action
		for _, element := range n.Elements {
			actions = append(actions, c.actionList(x, element)...)
		}
		return actions
	case *syntax.Name:
		if kind, known := actionKinds[strings.ToLower(n.Text)]; known && x.scope.lookup(n.Text) == nil {
			c.errorf(n, "write %s() with its parentheses", kind)
			return nil
		}
	case *syntax.Call:
		switch name, ok := n.Function.(*syntax.Name); {
		case ok && strings.EqualFold(name.Text, "IF") && len(n.Args) == 3:
			return c.eitherActions(x, n.Args)
		case ok && arities[strings.ToUpper(name.Text)] == 0:
			return []policy.Action{c.action(x, name, n)}
		}
	}
	x.joins = asText
	if e := c.value(x, n); e != nil {
		return []policy.Action{{Kind: policy.Call, URL: c.url(e)}}
	}
	return nil
}

// eitherActions lets a pattern's parameter choose. The other branch goes
// unchecked, as it may need an argument that was left empty.
func (c *fileChecker) eitherActions(x context, args []syntax.Expr) []policy.Action {
	switch condition := c.condition(x, args[0]); {
	case condition == nil:
		return slices.Concat(c.actionList(x, args[1]), c.actionList(x, args[2]))
	case isConstant(condition, true):
		return c.actionList(x, args[1])
	case isConstant(condition, false):
		return c.actionList(x, args[2])
	default:
		c.reject(condition.Source, "a choice between actions needs a constant condition, such as one on a parameter")
		return nil
	}
}

func (c *fileChecker) action(x context, name *syntax.Name, n *syntax.Call) policy.Action {
	switch kind, known := actionKinds[strings.ToLower(name.Text)]; {
	case !known:
		c.errorf(name, "unknown action %s%s; an action is %s", name.Text, suggestion(c, name.Text, maps.Keys(actionKinds)), allActions)
	case kind == policy.Mail && len(n.Args) == 2:
		return policy.Action{Kind: kind, To: c.recipient(x, n.Args[0]), Text: c.message(x, n.Args[1], "mail")}
	case kind == policy.Mail:
		c.errorf(n, "write mail(to, text)")
	case kind == policy.Emit && len(n.Args) > 0:
		return c.emit(x, n.Args[0], n.Args[1:])
	case kind == policy.Emit:
		c.errorf(n, `write emit("Action", field: value, …)`)
	case len(n.Args) > 0:
		c.errorf(n, "%s() takes no arguments", kind)
	default:
		return policy.Action{Kind: kind}
	}
	return policy.Action{}
}

func (c *fileChecker) recipient(x context, n syntax.Expr) *policy.Expr {
	x.joins = asText
	switch e := c.value(x, n); {
	case e == nil:
		return nil
	case !compatible(e.Type, xspl.KindString) && e.Type != xspl.KindList:
		return c.reject(e.Source, "mail goes to an address or a list of them, but this is %s", e.Type)
	case e.Resolved().Value == xspl.String("") || e.Resolved().Value == xspl.List():
		return c.reject(e.Source, "the mail has no recipient")
	default:
		return e
	}
}

func (c *fileChecker) emit(x context, name syntax.Expr, fields []syntax.Expr) policy.Action {
	fact := c.emitted(c.value(x, name))
	if fact == nil {
		c.checkApart(x, fields)
		return policy.Action{}
	}
	action := policy.Action{Kind: policy.Emit, Fact: fact.Name}
	for _, n := range fields {
		labelled, ok := n.(*syntax.Labelled)
		if !ok {
			c.errorf(n, "name the field that this value is for, as in user: ce.user")
			continue
		}
		field := xspl.Field(labelled.Label.Text)
		if slices.ContainsFunc(action.Fields, func(a policy.Assignment) bool { return a.Field == field }) {
			c.errorf(labelled.Label, "%s is given twice", field)
		}
		action.Fields = append(action.Fields, policy.Assignment{Field: field, Value: c.assigned(fact, labelled.Label, c.value(x, labelled.X))})
	}
	return action
}

// emitted returns the fact that a name stands for, or nil after an error.
func (c *fileChecker) emitted(name *policy.Expr) *policy.Declaration {
	if name == nil {
		return nil
	}
	action := xspl.FoldAction(name.Resolved().Value.Text())
	switch fact := c.program.Schema[action]; {
	case name.Resolved().Value.Kind() != xspl.KindString:
		c.reject(name.Source, "emit begins with the name of a fact, as a constant string")
	case c.actions[action] == "":
		c.requireDeclared(name)
	case xspl.IsJobAction(action):
		c.reject(name.Source, "only the scheduler can report %s; emit a fact that you declare", fact.Name)
	case !fact.Fact:
		c.reject(name.Source, "%s is a request, and only a fact can be emitted", fact.Name)
	default:
		return fact
	}
	return nil
}

func (c *fileChecker) assigned(fact *policy.Declaration, label syntax.Name, e *policy.Expr) *policy.Expr {
	field := xspl.Field(label.Text)
	kind, declared := fact.Fields[field]
	if field == xspl.FieldJob && !declared {
		kind, declared = xspl.KindString, true
	}
	switch _, common := policy.CommonFields()[field]; {
	case common && field != xspl.FieldUser:
		c.errorf(label, "an emitted fact cannot be given its %s", field)
	case !declared && !c.lost[label.Text]:
		c.errorf(label, "%s has no field %s%s", fact.Name, field, suggestion(c, label.Text, maps.Keys(fact.Fields)))
	case e != nil && !compatible(e.Type, kind):
		c.reject(e.Source, "field %s of %s is %s, but this is %s", field, fact.Name, kind, e.Type)
	}
	return e
}

func (c *fileChecker) url(e *policy.Expr) []*policy.Expr {
	if e.Type != xspl.KindString {
		c.reject(e.Source, "an action is %s, but this is %s", allActions, nameOf(e.Type))
		return nil
	}
	parts := c.appendURLParts(nil, e)
	if slices.Contains(parts, nil) {
		return nil
	}
	var fixed, sample strings.Builder
	constant := true
	for _, part := range parts {
		if constant = constant && part.Op == policy.Constant; constant {
			fixed.WriteString(part.Value.Text())
		}
		sample.WriteString(part.Value.Text())
	}
	scheme, rest, _ := strings.Cut(strings.ToLower(fixed.String()), "://")
	parsed, err := url.Parse(sample.String())
	switch {
	case !constant && !strings.ContainsAny(rest, "/?"):
		c.reject(e.Source, "the scheme and host of a URL must be constants, followed by / or ?")
	case scheme != "http" && scheme != "https":
		c.reject(e.Source, "a URL must start with http:// or https://")
	case err != nil:
		c.reject(e.Source, "bad URL: %.200v", err)
	case parsed.Hostname() == "":
		c.reject(e.Source, "the URL has no host")
	case strings.Contains(parsed.RawQuery, " "):
		c.reject(e.Source, "write a space in a URL as %%20")
	}
	return parts
}

func (c *fileChecker) appendURLParts(parts []*policy.Expr, e *policy.Expr) []*policy.Expr {
	switch resolved := e.Resolved(); {
	case resolved.Op == policy.Constant:
		return append(parts, c.asText(resolved))
	case resolved.Op == policy.Add && resolved.Type == xspl.KindString:
		return c.appendURLParts(c.appendURLParts(parts, resolved.Args[0]), resolved.Args[1])
	default:
		return append(parts, c.asText(e))
	}
}
