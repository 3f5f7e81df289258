package check

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/internal/syntax"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// units are the types of parameter that are numbers with a unit.
var units = map[string]policy.Unit{"duration": policy.Duration, "size": policy.Size}

// bindParameters makes each parameter a definition: of its argument, or else of
// its default. In a pattern that is checked by itself, one may have neither, and
// then passes in silence.
func (l *layer) bindParameters(extender *layer) {
	l.parameters = map[string]*definition{}
	for _, parameter := range l.Parameters {
		l.checkParameter(parameter)
		l.parameters[parameter.Name.Text] = &definition{
			Definition: &syntax.Definition{Name: parameter.Name, Value: parameter.Default},
			scope:      l.scope, parameter: parameter, meaning: map[reading]operand{}, broken: parameter.Default == nil,
		}
	}
	if extender == nil {
		return
	}
	// An argument sees no inherited name, so that limit: limit passes one on.
	c, outside := extender.file, &scope{file: extender.file, outer: extender.file.scope, definitions: maps.Clone(extender.own)}
	maps.Copy(outside.definitions, extender.parameters)
	misnamed := false
	for i, argument := range extender.Arguments {
		d := l.parameterOf(extender, i)
		if labelled, ok := argument.(*syntax.Labelled); ok {
			argument = labelled.X
		}
		switch {
		case d == nil:
			misnamed = true
		case d.scope == outside:
			c.errorf(extender.Arguments[i], "%s is given twice", d.Name.Text)
		default:
			d.Value, d.scope, d.broken = argument, outside, false
		}
	}
	for _, parameter := range l.Parameters {
		if l.parameters[parameter.Name.Text].broken && !misnamed {
			c.errorf(extender.Extends, "%s needs its parameter %s", l.Name.Text, l.file.sourceOf(parameter).Text)
		}
	}
}

func (l *layer) checkParameter(p *syntax.Parameter) {
	c, name, kind := l.file, p.Name.Text, strings.ToLower(p.Type.Text)
	switch {
	case name == pastEvents || name == deniedEvents || name == currentEvent:
		c.errorf(p.Name, "%s is built in and cannot be defined", name)
	case l.parameters[name] != nil:
		c.errorf(p.Name, "parameter %s is declared twice", name)
	case l.own[name] != nil:
		c.errorf(l.own[name].Name, "%s is a parameter of this pattern", name)
	}
	if p.Choices == nil && fieldTypes[kind] == policy.Dynamic && units[kind] == policy.Plain {
		known := slices.AppendSeq(slices.Collect(maps.Keys(units)), maps.Keys(fieldTypes))
		c.errorf(p.Type, `unknown type %s%s; a parameter is a string, number, duration, size, bool, list, or a choice such as "a" | "b"`,
			p.Type.Text, suggestion(c, kind, slices.Values(known)))
	}
}

// parameterOf returns the parameter that an extender's ith argument is for, or
// nil after an error.
func (l *layer) parameterOf(extender *layer, i int) *definition {
	c := extender.file
	switch labelled, ok := extender.Arguments[i].(*syntax.Labelled); {
	case ok && l.parameters[labelled.Label.Text] != nil:
		return l.parameters[labelled.Label.Text]
	case len(l.Parameters) == 0:
		c.errorf(extender.Arguments[i], "%s has no parameters", l.Name.Text)
	case ok:
		hint := suggestion(c, labelled.Label.Text, maps.Keys(l.parameters))
		if hint == "" {
			hint = "; it has " + strings.Join(slices.Sorted(maps.Keys(l.parameters)), ", ")
		}
		c.errorf(labelled.Label, "%s has no parameter %s%s", l.Name.Text, labelled.Label.Text, hint)
	case i >= len(l.Parameters):
		c.errorf(extender.Arguments[i], "%s has no more parameters", l.Name.Text)
	default:
		return l.parameters[l.Parameters[i].Name.Text]
	}
	return nil
}

// argument holds a value against its parameter's type.
func (c *fileChecker) argument(p *syntax.Parameter, e *policy.Expr) *policy.Expr {
	typeName := strings.ToLower(p.Type.Text)
	kind, unit := fieldTypes[typeName], units[typeName]
	if unit != policy.Plain {
		kind = xspl.KindNumber
	}
	switch {
	case e == nil:
		return nil
	case p.Choices != nil:
		return c.chosen(p, e)
	case kind == policy.Dynamic: // the type is unknown
		return nil
	case !compatible(e.Type, kind):
		return c.reject(e.Source, "%s must be %s, but this is %s", p.Name.Text, kind, e.Type)
	case kind != xspl.KindNumber:
		return e
	case unit == policy.Plain:
		return c.number(e, p.Name.Text)
	case e.Unit != policy.Plain && e.Unit != unit:
		return c.reject(e.Source, "%s must be a %s", p.Name.Text, typeName)
	case e.Resolved().Value.Number().Sign() < 0:
		return c.reject(e.Source, "%s must not be negative", p.Name.Text)
	case e.Unit == policy.Plain && e.Op == policy.Constant && e.Value != xspl.Int(0):
		meaning := [...]string{policy.Duration: "seconds; give it a unit, such as HOUR", policy.Size: "bytes; give it a unit, such as GB"}
		c.report(e.Source, true, p.Name.Text+" is "+e.Value.String()+" "+meaning[unit])
	}
	return c.node(&policy.Expr{Op: policy.Defined, Type: kind, Unit: unit, Source: e.Source}, c.number(e, p.Name.Text))
}

func (c *fileChecker) chosen(p *syntax.Parameter, e *policy.Expr) *policy.Expr {
	v := e.Resolved().Value
	if v.Kind() == xspl.KindString && slices.Contains(p.Choices, v.Text()) {
		return e
	}
	quoted := make([]string, len(p.Choices))
	for i, choice := range p.Choices {
		quoted[i] = strconv.Quote(choice)
	}
	return c.reject(e.Source, "%s must be one of %.500s", p.Name.Text, strings.Join(quoted, ", "))
}
