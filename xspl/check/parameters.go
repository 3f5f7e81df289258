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

// bound is a type of parameter that is a plain number from 0 up.
type bound struct {
	whole bool
	// most is absent if there is no greatest.
	most    xspl.Value
	meaning string
}

var bounds = map[string]bound{
	"count": {whole: true, meaning: "a whole number, 0 or more"},
	"hour":  {whole: true, most: xspl.Int(23), meaning: "an hour of the day, from 0 to 23"},
	"share": {most: xspl.Int(1), meaning: "a share from 0 to 1, such as 0.1 for 10%"},
}

// admits can judge only a constant's value.
func (b bound) admits(e *policy.Expr) bool {
	n := e.Resolved().Value.Number()
	_, whole := n.Int64()
	return e.Unit == policy.Plain && n.Sign() >= 0 && (whole || !b.whole) && (b.most.Absent() || n.Cmp(b.most.Number()) <= 0)
}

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
	if p.Choices == nil && kindOf(kind) == policy.Dynamic {
		known := slices.Concat(slices.Collect(maps.Keys(units)), slices.Collect(maps.Keys(bounds)), slices.Collect(maps.Keys(fieldTypes)))
		c.errorf(p.Type, `unknown type %s%s; a parameter is a string, number, duration, size, count, share, hour, bool, list, or a choice such as "a" | "b"`,
			p.Type.Text, suggestion(c, kind, slices.Values(known)))
	}
}

// kindOf returns what a type of parameter holds, or Dynamic if there is no such type.
func kindOf(typeName string) xspl.Kind {
	if _, bounded := bounds[typeName]; bounded || units[typeName] != policy.Plain {
		return xspl.KindNumber
	}
	return fieldTypes[typeName]
}

// parameterOf returns the parameter that an extender's ith argument is for, or
// nil after an error.
func (l *layer) parameterOf(extender *layer, i int) *definition {
	c := extender.file
	switch labelled, ok := extender.Arguments[i].(*syntax.Labelled); {
	case l.assignedTo(extender, i) != "":
		c.errorf(extender.Arguments[i], "an argument is named with a colon, as in %s: …", l.assignedTo(extender, i))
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

// assignedTo returns the parameter that an argument was meant for, if it is written name = value.
func (l *layer) assignedTo(extender *layer, i int) string {
	if n, ok := extender.Arguments[i].(*syntax.Binary); ok && operators[n.Op] == policy.Equal {
		name, ok := n.X.(*syntax.Name)
		if ok && l.parameters[name.Text] != nil && extender.parameters[name.Text] == nil && extender.scope.lookup(name.Text) == nil {
			return name.Text
		}
	}
	return ""
}

// argument holds a value against its parameter's type.
func (c *fileChecker) argument(p *syntax.Parameter, e *policy.Expr) *policy.Expr {
	typeName := strings.ToLower(p.Type.Text)
	kind, unit := kindOf(typeName), units[typeName]
	limits, bounded := bounds[typeName]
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
	case bounded && !limits.admits(e):
		return c.reject(e.Source, "%s must be %s", p.Name.Text, limits.meaning)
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
