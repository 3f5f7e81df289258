package authzen

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/attributes"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Each level of properties is read anew, and repeats the names above it.
const (
	maxDepth = 8
	maxPath  = 1024
)

type object map[string]jsontext.Value

type entity struct {
	Type       string `json:"type"`
	ID         string `json:"id"`
	Properties object `json:"properties"`
}

type action struct {
	Name       string `json:"name"`
	Properties object `json:"properties"`
}

// evaluation is one question. In a batch, what it lacks comes from the defaults.
type evaluation struct {
	Subject  *entity `json:"subject"`
	Action   *action `json:"action"`
	Resource *entity `json:"resource"`
	Context  *object `json:"context"`
}

// over returns e with the whole of each part that it lacks.
func (e evaluation) over(defaults evaluation) evaluation {
	return evaluation{
		cmp.Or(e.Subject, defaults.Subject), cmp.Or(e.Action, defaults.Action),
		cmp.Or(e.Resource, defaults.Resource), cmp.Or(e.Context, defaults.Context),
	}
}

func (e evaluation) size() int {
	size := 0
	for _, entity := range [...]*entity{e.Subject, e.Resource} {
		if entity != nil {
			size += len(entity.Type) + len(entity.ID) + entity.Properties.size()
		}
	}
	if e.Action != nil {
		size += len(e.Action.Name) + e.Action.Properties.size()
	}
	if e.Context != nil {
		size += e.Context.size()
	}
	return size
}

func (o object) size() int {
	size := 0
	for name, value := range o {
		size += len(name) + len(value)
	}
	return size
}

func (e evaluation) input(mapping attributes.Mapping) (pdp.Input, error) {
	switch {
	case e.Subject == nil:
		return pdp.Input{}, errors.New("subject is missing")
	case e.Action == nil:
		return pdp.Input{}, errors.New("action is missing")
	case e.Resource == nil:
		return pdp.Input{}, errors.New("resource is missing")
	}
	var f flattener
	f.require(attributes.Subject, "subject.type", e.Subject.Type)
	f.require(attributes.Subject, "subject.id", e.Subject.ID)
	f.require(attributes.Action, "action.name", e.Action.Name)
	f.require(attributes.Resource, "resource.type", e.Resource.Type)
	f.require(attributes.Resource, "resource.id", e.Resource.ID)
	f.members(attributes.Subject, "subject.properties.", "", e.Subject.Properties, 1)
	f.members(attributes.Action, "action.properties.", "", e.Action.Properties, 1)
	f.members(attributes.Resource, "resource.properties.", "", e.Resource.Properties, 1)
	f.context(e.Context)
	if f.err != nil {
		return pdp.Input{}, f.err
	}
	return mapping.Input(f.found)
}

// flattener lists attributes, each under its path in the request, and keeps the first error.
type flattener struct {
	found []attributes.Attribute
	err   error
}

func (f *flattener) fail(err error) { f.err = cmp.Or(f.err, err) }

func (f *flattener) require(category attributes.Category, id, text string) {
	if text == "" {
		f.fail(fmt.Errorf("%s is missing or empty", id))
	}
	f.found = append(f.found, attributes.Attribute{Category: category, ID: id, Values: []xspl.Value{xspl.String(text)}})
}

func (f *flattener) context(context *object) {
	if context != nil {
		f.members(attributes.Environment, "context.", "", *context, 1)
	}
}

func (f *flattener) members(category attributes.Category, root, path string, members object, depth int) {
	for _, key := range slices.Sorted(maps.Keys(members)) {
		raw, name := members[key], path+key
		if len(name) > maxPath || depth > maxDepth {
			f.fail(fmt.Errorf("%s%.40s: a path may have at most %d bytes and %d levels", root, name, maxPath, maxDepth))
			return
		}
		if raw.Kind() == '{' {
			inner, err := attributes.Unmarshal[object](raw, root+name)
			f.fail(err)
			f.members(category, root, name+".", inner, depth+1)
		} else if v := valueOf(raw); !v.Absent() {
			f.found = append(f.found, attributes.Attribute{Category: category, ID: root + name, Name: name, Values: []xspl.Value{v}})
		}
	}
}

// valueOf returns a scalar, or the scalars of an array as a list.
func valueOf(raw jsontext.Value) xspl.Value {
	if raw.Kind() != '[' {
		return attributes.Scalar(raw)
	}
	elements, _ := attributes.Unmarshal[[]jsontext.Value](raw, "") // raw is a valid array
	var values []xspl.Value
	for _, element := range elements {
		if v := attributes.Scalar(element); !v.Absent() {
			values = append(values, v)
		}
	}
	return xspl.List(values...)
}
