package check

import (
	"strconv"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/internal/syntax"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// scope holds the definitions of a file, or those that one policy's text sees.
type scope struct {
	file        *fileChecker
	outer       *scope
	definitions map[string]*definition
	all         []*definition // in order, repeated names too
	rules       map[string]*rule
	// incomplete means that it would have inherited from a pattern that is not there.
	incomplete bool
}

type definition struct {
	*syntax.Definition
	scope *scope
	// parameter is set if the definition is the argument of one.
	parameter *syntax.Parameter
	checking  bool
	broken    bool
	meaning   map[reading]operand
}

// reading is what a definition takes from the place of its use.
type reading struct {
	// strict holds in a decision, but not in the sets that it reads.
	strict bool
	joins  joining
}

// joining is how + joins a value to a string.
type joining uint8

const (
	stringsOnly joining = iota
	asText              // as it is written, for a URL or an address
	asSpoken            // in its unit, for people
)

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
	reading
	// inSet means that a leading dot has a member to stand for.
	inSet bool
	// variable names the event of the quantifier around.
	variable string
}

func (x context) inDecision() context {
	x.strict = true
	return x
}

func (x context) insideSet() context {
	return context{scope: x.scope, inSet: true, variable: x.variable}
}

const (
	pastEvents   = "PastEvents"
	deniedEvents = "DeniedEvents"
	currentEvent = "ce"
)

func (c *fileChecker) newScope(definitions []*syntax.Definition) *scope {
	s := &scope{file: c, outer: c.scope, definitions: map[string]*definition{}}
	for _, d := range definitions {
		entry := &definition{Definition: d, scope: s, meaning: map[reading]operand{}}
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

// names yields all that can be named here.
func (x context) names(yield func(string) bool) {
	if !yield(pastEvents) || !yield(deniedEvents) || !yield(currentEvent) || x.variable != "" && !yield(x.variable) {
		return
	}
	for s := x.scope; s != nil; s = s.outer {
		for name := range s.definitions {
			if !yield(name) {
				return
			}
		}
	}
}

// checkUnused reports the faults of the definitions that nothing uses.
func (s *scope) checkUnused() {
	for _, d := range s.all {
		d.checkIfUnused(stringsOnly)
	}
}

func (d *definition) checkIfUnused(joins joining) {
	if len(d.meaning) == 0 {
		d.meaningAs(reading{joins: joins})
	}
}

func (d *definition) meaningAs(as reading) operand {
	meaning, known := d.meaning[as]
	if !known && !d.broken {
		d.checking = true
		if x := (context{scope: d.scope, reading: as}); d.parameter != nil {
			meaning.value = d.scope.file.argument(d.parameter, d.scope.file.value(x, d.Value))
		} else {
			meaning = d.scope.file.operand(x, d.Value, "name")
		}
		d.checking, d.broken = false, meaning == operand{}
		d.meaning[as] = meaning
	}
	return meaning
}

func (c *fileChecker) use(x context, n *syntax.Name, d *definition) operand {
	meaning := d.meaningAs(x.reading)
	size := c.sizeOf(meaning.value, meaning.each)
	if meaning.set != nil {
		size += c.sizeOf(meaning.set.Terms...)
	}
	if !c.writeOut(n, size) {
		return operand{}
	}
	if meaning.value != nil {
		meaning.value = c.node(&policy.Expr{Op: policy.Defined, Type: meaning.value.Type, Unit: meaning.value.Unit, Source: c.sourceOf(n)}, meaning.value.Resolved())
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
		return c.use(x, n, d)
	case strings.EqualFold(n.Text, pastEvents), strings.EqualFold(n.Text, deniedEvents):
		return operand{set: &policy.Set{Denied: strings.EqualFold(n.Text, deniedEvents)}}
	case c.lost[n.Text], x.scope.incomplete:
	case n.Text == "pe" && x.variable == "":
		c.errorf(n, "pe exists only after FORALL pe IN or EXISTS pe IN; in a filter, write .field")
	case x.scope.rules[n.Text] != nil:
		c.errorf(n, "%s is a rule, not a value; rules combine without ::, as in ?Both: A AND B", n.Text)
	default:
		c.errorf(n, "undefined %s %s%s", wanted, n.Text, c.hint(x, n.Text))
	}
	return operand{}
}

func (c *fileChecker) hint(x context, name string) string {
	switch action, declared := c.actions[xspl.FoldAction(name)]; {
	case c.isField(name) || isObject(name):
		return "; for the field, write ce." + name + ", or ." + name + " in a filter"
	case declared:
		return "; for the action, write " + strconv.Quote(action)
	case syntax.IsUnit(name):
		return "; a unit follows a number, as in 1 " + name
	default:
		return suggestion(c, name, x.names)
	}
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
