package check

import (
	"maps"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/internal/syntax"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// declared is an action, or one of its fields.
type declared struct {
	action string
	field  xspl.Field
}

var fieldTypes = map[string]xspl.Kind{"string": xspl.KindString, "number": xspl.KindNumber, "bool": xspl.KindBool, "list": xspl.KindList}

func (c *fileChecker) declare(declarations []*syntax.Declaration) {
	builtIn := policy.BuiltIn()
	c.fields = builtIn[xspl.JobConcluded].Fields
	c.actions = map[string]string{}
	for name := range builtIn {
		c.actions[name] = name
	}
	for _, d := range declarations {
		name := xspl.FoldAction(d.Name.Text)
		action := c.program.Schema[name]
		switch {
		case name == "" || len(name) > syntax.MaxName:
			c.errorf(d.Name, "an action needs a name, of at most %d bytes", syntax.MaxName)
			continue
		case action == nil:
			action = &policy.Declaration{Name: d.Name.Text, Fact: d.Fact, Fields: policy.CommonFields()}
			c.program.Schema[name] = action
			c.declaredAt[declared{action: name}] = c.place(d.Name.Start)
		case action.Fact && !d.Fact:
			c.errorf(d.Name, "%s is a fact (%s)", action.Name, c.origin(declared{action: name}))
		case d.Fact && !action.Fact:
			c.errorf(d.Name, "%s is a request (%s)", action.Name, c.origin(declared{action: name}))
		}
		c.actions[name] = action.Name
		for _, field := range d.Fields {
			c.declareField(action, field)
		}
	}
}

func (c *fileChecker) declareField(action *policy.Declaration, d syntax.FieldDeclaration) {
	field := xspl.Field(d.Name.Text)
	key := declared{xspl.FoldAction(action.Name), field}
	kind, known := fieldTypes[strings.ToLower(d.Type.Text)]
	switch earlier, taken := action.Fields[field]; {
	case d.Type.Text == "":
	case !known:
		c.errorf(d.Type, "unknown type %s%s; the types are string, number, bool and list", d.Type.Text, suggestion(c, d.Type.Text, maps.Keys(fieldTypes)))
	case isObject(d.Name.Text):
		c.errorf(d.Name, "%s is an object, and its members need no declaration", field)
	case taken && earlier != kind:
		c.errorf(d.Name, "field %s of %s is %s (%s), and cannot also be %s", field, action.Name, earlier, c.origin(key), kind)
	case !taken:
		action.Fields[field] = kind
		c.declaredAt[key] = c.place(d.Name.Start)
	}
	c.knowField(field, kind)
	c.ownOutcome = c.ownOutcome || field == xspl.FieldOutcome && action.Name != xspl.JobConcluded
}

// knowField leaves the type of a field to each event if actions disagree on it.
func (c *fileChecker) knowField(field xspl.Field, kind xspl.Kind) {
	if other, seen := c.fields[field]; !seen {
		c.fields[field] = kind
	} else if other != kind && other != xspl.KindInstant {
		c.fields[field] = policy.Dynamic
	}
}

// inheritDeclarations lets a file name what the files of its patterns declare.
func (c *fileChecker) inheritDeclarations() {
	seen := map[*fileChecker]bool{c: true}
	for _, p := range c.policies {
		for ; p != nil; p = p.base {
			if !seen[p.file] {
				seen[p.file] = true
				maps.Copy(c.actions, p.file.actions)
				for field, kind := range p.file.fields {
					c.knowField(field, kind)
				}
			}
		}
	}
}

func (c *fileChecker) origin(d declared) string {
	if place, ok := c.declaredAt[d]; ok {
		return "declared at " + place.String()
	}
	return "built in"
}
