package check

import (
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl/internal/syntax"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// scope holds the definitions of a file or of a policy.
type scope struct {
	outer       *scope
	definitions map[string]*definition
	all         []*definition // in order, repeated names too
}

type definition struct {
	*syntax.Definition
	scope    *scope
	checking bool
	meaning  map[bool]operand // by strictness
}

// operand is what a piece of syntax means: a value, a set, or, with both set
// and each, the values of a field over a set. It is empty after an error.
type operand struct {
	value *policy.Expr
	set   *policy.Set
	each  *policy.Expr
}

// context is where an expression stands.
type context struct {
	scope *scope
	// strict holds in a decision, but not in the sets that it reads.
	strict bool
	// inSet means that a leading dot has a member to stand for.
	inSet bool
	// variable names the event of the quantifier around.
	variable string
	// inURL lets + join any value to a string.
	inURL bool
}

func (x context) insideSet() context {
	return context{scope: x.scope, inSet: true, variable: x.variable}
}

const (
	pastEvents   = "PastEvents"
	deniedEvents = "DeniedEvents"
	currentEvent = "ce"
)

func (c *fileChecker) newScope(outer *scope, definitions []*syntax.Definition) *scope {
	s := &scope{outer: outer, definitions: map[string]*definition{}}
	for _, d := range definitions {
		entry := &definition{Definition: d, scope: s, meaning: map[bool]operand{}}
		s.all = append(s.all, entry)
		switch name, first := d.Name.Text, s.definitions[d.Name.Text]; {
		case name == pastEvents || name == deniedEvents || name == currentEvent:
			c.errorf(d.Name, "%s is built in and cannot be defined", name)
		case first != nil:
			c.errorf(d.Name, "%s already defined at line %d", name, c.place(first.Name.Start).Line)
		default:
			s.definitions[name] = entry
		}
	}
	return s
}

func (s *scope) lookup(name string) *definition {
	for ; s != nil; s = s.outer {
		if d := s.definitions[name]; d != nil {
			return d
		}
	}
	return nil
}

func (s *scope) names(yield func(string) bool) {
	for ; s != nil; s = s.outer {
		for name := range s.definitions {
			if !yield(name) {
				return
			}
		}
	}
	_ = yield(pastEvents) && yield(deniedEvents)
}

// checkDefinitions reports the faults of those that nothing uses.
func (c *fileChecker) checkDefinitions(s *scope) {
	for _, d := range s.all {
		if len(d.meaning) == 0 {
			c.meaningOf(d, false)
		}
	}
}

func (c *fileChecker) meaningOf(d *definition, strict bool) operand {
	meaning, known := d.meaning[strict]
	if !known {
		d.checking = true
		meaning = c.operand(context{scope: d.scope, strict: strict}, d.Value, "name")
		d.checking = false
		d.meaning[strict] = meaning
	}
	return meaning
}

// name resolves a name; wanted says what its place calls for, for the error.
func (c *fileChecker) name(x context, n *syntax.Name, wanted string) operand {
	switch d := x.scope.lookup(n.Text); {
	case c.eventOf(x, n) != policy.Constant:
		c.errorf(n, "%s is an event; name one of its fields, such as %[1]s.user", n.Text)
	case d != nil && d.checking:
		c.errorf(n, "%s is defined in terms of itself", n.Text)
	case d != nil:
		meaning := c.meaningOf(d, x.strict)
		if meaning.value != nil {
			meaning.value = c.node(&policy.Expr{Op: policy.Defined, Type: meaning.value.Type, Source: c.sourceOf(n)}, meaning.value)
		}
		return meaning
	case strings.EqualFold(n.Text, pastEvents), strings.EqualFold(n.Text, deniedEvents):
		return operand{set: &policy.Set{Denied: strings.EqualFold(n.Text, deniedEvents)}}
	case n.Text == "pe":
		c.errorf(n, "pe exists only after FORALL pe IN or EXISTS pe IN; in a filter, write .field")
	default:
		hint := suggestion(n.Text, x.scope.names)
		if c.isField(n.Text) {
			hint = "; for the field, write ce." + n.Text + ", or ." + n.Text + " in a filter"
		}
		c.errorf(n, "undefined %s %s%s", wanted, n.Text, hint)
	}
	return operand{}
}

// eventOf returns the op that reads a field of n, or Constant if n is no event.
func (c *fileChecker) eventOf(x context, n *syntax.Name) policy.Op {
	switch {
	case n.Text == x.variable && x.inSet:
		return policy.Bound
	case n.Text == x.variable:
		return policy.Member
	case strings.EqualFold(n.Text, currentEvent) && x.scope.lookup(n.Text) == nil:
		return policy.Current
	default:
		return policy.Constant
	}
}
