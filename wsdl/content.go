package wsdl

import (
	"fmt"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/heimdall-pdp/heimdall/soap"
)

// Generated types list their fields with the functions below. Children are
// written in the schema's order and read in any; one that the schema does not
// know is refused, since a misspelt exit code would otherwise be lost.

var xsi = soap.Namespace{Prefix: "xsi", URI: "http://www.w3.org/2001/XMLSchema-instance"}

// content reads a value from an element, and writes one into an empty element.
type content[T any] struct {
	read  func(*etree.Element) (T, error)
	write func(*etree.Element, T)
}

var endpointReference = content[soap.EndpointReference]{
	read:  soap.ParseEndpointReference,
	write: func(el *etree.Element, ref soap.EndpointReference) { ref.Fill(el) },
}

var anyType = content[*etree.Element]{
	read: func(el *etree.Element) (*etree.Element, error) { return el, nil },
	write: func(el, value *etree.Element) {
		// The value's declarations may rebind el's prefix, so take its own too.
		value = soap.Detach(value)
		el.Space, el.Attr = value.Space, nil
		for _, a := range value.Attr {
			el.CreateAttr(a.FullKey(), a.Value)
		}
		for _, child := range slices.Clone(value.Child) {
			el.AddChild(child)
		}
	},
}

func simple[T any](t simpleType[T]) content[T] {
	return content[T]{
		read: func(el *etree.Element) (value T, err error) {
			text, err := soap.Text(el)
			if err != nil {
				return value, err
			}
			return t.parse(el, text)
		},
		write: func(el *etree.Element, value T) { el.SetText(t.format(el, value)) },
	}
}

func structure[T any](fields func(*T) []field) content[T] {
	return content[T]{
		read: func(el *etree.Element) (value T, err error) {
			err = readFields(el, el.ChildElements(), fields(&value))
			return value, err
		},
		write: func(el *etree.Element, value T) { writeFields(el, fields(&value)) },
	}
}

// field ties a field of a struct to part of an element.
type field struct {
	// names are the children that it takes. An empty Local is any name in
	// Space, and the zero Name any at all.
	names []soap.Name
	read  func(parent *etree.Element, children []*etree.Element) error
	write func(parent *etree.Element)
}

func (f field) takes(child soap.Name) bool {
	return slices.ContainsFunc(f.names, func(name soap.Name) bool {
		return name == child || name.Local == "" && (name.Space == "" || name.Space == child.Space)
	})
}

func readFields(parent *etree.Element, children []*etree.Element, fields []field) error {
	taken := make([][]*etree.Element, len(fields))
	for _, child := range children {
		name := soap.NameOf(child)
		i := slices.IndexFunc(fields, func(f field) bool { return f.takes(name) })
		if i < 0 {
			return unexpected(parent, name, namesOf(fields))
		}
		taken[i] = append(taken[i], child)
	}
	for i, f := range fields {
		if err := f.read(parent, taken[i]); err != nil {
			return err
		}
	}
	return nil
}

func writeFields(parent *etree.Element, fields []field) {
	for _, f := range fields {
		f.write(parent)
	}
}

func namesOf(fields []field) (names []soap.Name) {
	for _, f := range fields {
		names = append(names, f.names...)
	}
	return names
}

func unexpected(parent *etree.Element, got soap.Name, known []soap.Name) error {
	for _, name := range known {
		if strings.EqualFold(name.Local, got.Local) {
			return soap.Errorf(parent, "unexpected element %s (did you mean %s?)", got, name)
		}
	}
	return soap.Errorf(parent, "unexpected element %s", got)
}

// slot adapts a Go field to the values that it stands for: none, one or many.
type slot[T any] struct {
	get func() []T
	add func(T)
}

// always is the slot of a field that is always written.
func always[T any](p *T) slot[T] {
	return slot[T]{func() []T { return []T{*p} }, func(v T) { *p = v }}
}

// unlessZero is the slot of a field whose zero value means absent.
func unlessZero[T comparable](p *T) slot[T] {
	var zero T
	return slot[T]{func() []T { return slices.DeleteFunc([]T{*p}, func(v T) bool { return v == zero }) }, func(v T) { *p = v }}
}

func pointer[T any](p **T) slot[T] {
	get := func() []T {
		if *p == nil {
			return nil
		}
		return []T{**p}
	}
	return slot[T]{get, func(v T) { *p = &v }}
}

func list[T any](p *[]T) slot[T] {
	return slot[T]{func() []T { return *p }, func(v T) { *p = append(*p, v) }}
}

// occurs says how often an element or an attribute may occur.
type occurs struct{ required, repeated, nillable bool }

func element[T any](ns soap.Namespace, local string, o occurs, s slot[T], c content[T]) field {
	read := func(parent *etree.Element, children []*etree.Element) error {
		if len(children) > 1 && !o.repeated {
			return soap.Errorf(parent, "%s occurs %d times, and may occur once", local, len(children))
		}
		// Axis writes xsi:nil for optional elements that are not nillable too.
		children = slices.DeleteFunc(children, isNil)
		if len(children) == 0 && o.required && !o.nillable {
			return soap.Errorf(parent, "%s is missing", local)
		}
		for _, child := range children {
			value, err := c.read(child)
			if err != nil {
				return err
			}
			s.add(value)
		}
		return nil
	}
	write := func(parent *etree.Element) {
		values := s.get()
		for _, value := range values {
			c.write(ns.Add(parent, local), value)
		}
		if len(values) == 0 && o.required && o.nillable {
			el := ns.Add(parent, local)
			el.CreateAttr("xmlns:"+xsi.Prefix, xsi.URI)
			el.CreateAttr(xsi.Prefix+":nil", "true")
		}
	}
	return field{[]soap.Name{ns.Name(local)}, read, write}
}

func isNil(el *etree.Element) bool {
	text, _ := soap.Attr(el, xsi.Name("nil"))
	return text == "true" || text == "1"
}

func attribute[T any](local string, o occurs, s slot[T], t simpleType[T]) field {
	read := func(el *etree.Element, _ []*etree.Element) error {
		text, ok := soap.Attr(el, soap.Name{Local: local})
		if !ok {
			if o.required {
				return soap.Errorf(el, "the attribute %s is missing", local)
			}
			return nil
		}
		value, err := t.parse(el, text)
		if err != nil {
			return fmt.Errorf("%w (in the attribute %s)", err, local)
		}
		s.add(value)
		return nil
	}
	write := func(el *etree.Element) {
		for _, value := range s.get() {
			el.CreateAttr(local, t.format(el, value))
		}
	}
	return field{nil, read, write}
}

// text is the field for the text of an element that has attributes too.
func text[T any](p *T, t simpleType[T]) field {
	return field{
		read: func(el *etree.Element, _ []*etree.Element) (err error) {
			*p, err = simple(t).read(el)
			return err
		},
		write: func(el *etree.Element) { simple(t).write(el, *p) },
	}
}

// wildcard takes the children of a namespace, or of any if space is empty.
func wildcard(space string, p *[]*etree.Element) field {
	return field{
		names: []soap.Name{{Space: space}},
		read: func(_ *etree.Element, children []*etree.Element) error {
			*p = children
			return nil
		},
		write: func(parent *etree.Element) {
			for _, child := range *p {
				parent.AddChild(soap.Detach(child))
			}
		},
	}
}

func choice(o occurs, members ...field) field {
	names := namesOf(members)
	read := func(parent *etree.Element, children []*etree.Element) error {
		children = slices.DeleteFunc(children, isNil)
		if len(children) == 1 || len(children) == 0 && !o.required {
			return readFields(parent, children, members)
		}
		var locals []string
		for _, name := range names {
			locals = append(locals, name.Local)
		}
		return soap.Errorf(parent, "one %s is expected, not %d", strings.Join(locals, " or "), len(children))
	}
	return field{names, read, func(parent *etree.Element) { writeFields(parent, members) }}
}
