package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/beevik/etree"

	"github.com/heimdall-pdp/heimdall/soap"
)

// goType is how a type of the schema appears in Go.
type goType struct {
	name string
	// One of these is an expression for its converter.
	simple, complex string
	// zeroIsAbsent says that an optional value needs no pointer.
	zeroIsAbsent bool
}

func (t goType) content() string {
	if t.simple != "" {
		return "simple(" + t.simple + ")"
	}
	return t.complex
}

var builtIn = map[soap.Name]goType{
	xsd.Name("string"):                {name: "string", simple: "xsdString", zeroIsAbsent: true},
	xsd.Name("token"):                 {name: "string", simple: "xsdToken", zeroIsAbsent: true},
	xsd.Name("anyURI"):                {name: "string", simple: "xsdToken", zeroIsAbsent: true},
	xsd.Name("decimal"):               {name: "Decimal", simple: "xsdDecimal", zeroIsAbsent: true},
	xsd.Name("boolean"):               {name: "bool", simple: "xsdBoolean"},
	xsd.Name("int"):                   {name: "int64", simple: "xsdInt"},
	xsd.Name("long"):                  {name: "int64", simple: "xsdLong"},
	xsd.Name("nonNegativeInteger"):    {name: "int64", simple: "xsdNonNegativeInteger"},
	xsd.Name("positiveInteger"):       {name: "int64", simple: "xsdPositiveInteger"},
	xsd.Name("dateTime"):              {name: "time.Time", simple: "xsdDateTime"},
	xsd.Name("QName"):                 {name: "soap.Name", simple: "xsdQName"},
	xsd.Name("anyType"):               {name: "*etree.Element", complex: "anyType", zeroIsAbsent: true},
	wsa.Name("EndpointReferenceType"): {name: "soap.EndpointReference", complex: "endpointReference"},
}

func structType(xmlName string) goType {
	name := exported(xmlName)
	return goType{name: name, complex: fmt.Sprintf("structure((*%s).fields)", name)}
}

// namedType returns the type that an attribute of el names.
func (g *generator) namedType(el *etree.Element, key string) goType {
	name := g.qname(el, key)
	if t, ok := builtIn[name]; ok {
		return t
	}
	if g.definitions[symbol{"simpleType", name}] != nil {
		return goType{name: exported(name.Local), simple: "enum" + exported(name.Local), zeroIsAbsent: true}
	}
	if g.definitions[symbol{"complexType", name}] == nil {
		g.failf(el, "the type %s is not defined, or not supported", name)
	}
	return structType(name.Local)
}

func (g *generator) simpleNamedType(el *etree.Element, key string) goType {
	t := g.namedType(el, key)
	if t.simple == "" {
		g.failf(el, "%s is not a simple type", attr(el, key))
	}
	return t
}

// elementType returns the type of an element's declaration.
func (g *generator) elementType(el *etree.Element) goType {
	if anonymousType(el) != nil {
		if el.Parent().Tag != "schema" {
			g.failf(el, "the type of the local element %s needs a name", attr(el, "name"))
		}
		return structType(attr(el, "name"))
	}
	if attr(el, "default") == "" {
		return g.namedType(el, "type")
	}
	t := g.simpleNamedType(el, "type")
	t.simple = fmt.Sprintf("withDefault(%s, %q)", t.simple, attr(el, "default"))
	return t
}

func anonymousType(el *etree.Element) *etree.Element { return el.SelectElement("complexType") }

// elementValue returns an expression of the type Element for a global element.
func (g *generator) elementValue(el *etree.Element) string {
	t := g.elementType(el)
	return fmt.Sprintf("Element[%s]{%s, %q, %s}", t.name, g.namespace(targetNamespace(el)), attr(el, "name"), t.content())
}

func (g *generator) schema(schema *etree.Element) {
	if attr(schema, "elementFormDefault") != "qualified" {
		g.failf(schema, `only elementFormDefault="qualified" is supported`)
	}
	for _, el := range schema.ChildElements() {
		switch name := attr(el, "name"); soap.NameOf(el) {
		case xsd.Name("import"), xsd.Name("annotation"):
		case xsd.Name("simpleType"):
			g.enumeration(el)
		case xsd.Name("complexType"):
			g.structure(el, name, "the type")
		case xsd.Name("element"):
			if t := anonymousType(el); t != nil {
				g.structure(t, name, "the content of")
			}
			// What no message and no type holds travels by itself, as a property or a header.
			// An id marks an element that travels both ways.
			if !g.used[el] || attr(el, "id") != "" {
				goName := g.declare(el, exported(name)+"Element")
				g.comment(el, "%s is the element %s.", goName, g.spell(el, name))
				g.printf("var %s = %s\n\n", goName, g.elementValue(el))
			}
		default:
			g.unsupported(el)
		}
	}
}

func (g *generator) enumeration(el *etree.Element) {
	name := g.declare(el, exported(attr(el, "name")))
	facets := el.FindElements("restriction/*")
	if len(facets) == 0 {
		g.failf(el, "%s is not an enumeration, the only simpleType that is supported", name)
	}
	g.comment(el, "%s is the type %s.", name, g.spell(el, attr(el, "name")))
	g.printf("type %[1]s string\n\n// The values of %[1]s.\nconst (\n", name)
	var constants []string
	for _, facet := range facets {
		if soap.NameOf(facet) != xsd.Name("enumeration") {
			g.unsupported(facet)
		}
		constant := g.declare(facet, name+exported(attr(facet, "value")))
		constants = append(constants, constant)
		g.printf("%s %s = %q\n", constant, name, attr(facet, "value"))
	}
	g.printf(")\n\nvar enum%s = enumeration(%s)\n\n", name, strings.Join(constants, ", "))
}

// members collects what a complex type holds.
type members struct {
	base         string
	declarations []string
	fields       []string // expressions of the type field
}

func (m *members) declare(el *etree.Element, name, goType string) {
	if text := documentation(el); text != "" {
		m.declarations = append(m.declarations, "// "+text)
	}
	m.declarations = append(m.declarations, name+" "+goType)
}

func (g *generator) structure(el *etree.Element, xmlName, role string) {
	name := g.declare(el, exported(xmlName))
	var m members
	g.collect(el, &m)
	g.comment(el, "%s is %s %s.", name, role, g.spell(el, xmlName))
	if len(m.declarations) == 0 {
		g.printf("type %[1]s struct{}\n\nfunc (*%[1]s) fields() []field { return nil }\n\n", name)
		return
	}
	g.printf("type %s struct {\n%s\n}\n\n", name, strings.Join(m.declarations, "\n"))
	list := "[]field{\n" + lines(m.fields) + "}"
	if m.base != "" {
		list = fmt.Sprintf("append(m.%s.fields(),\n%s)", m.base, lines(m.fields))
	}
	g.printf("func (m *%s) fields() []field {\nreturn %s\n}\n\n", name, list)
}

func lines(expressions []string) string {
	var b strings.Builder
	for _, expression := range expressions {
		b.WriteString(expression + ",\n")
	}
	return b.String()
}

func (g *generator) collect(parent *etree.Element, m *members) {
	for _, el := range parent.ChildElements() {
		switch soap.NameOf(el) {
		case xsd.Name("annotation"):
		case xsd.Name("sequence"), xsd.Name("complexContent"), xsd.Name("simpleContent"):
			if occurrence(el) != (occurs{required: true}) || parent.Tag == "choice" {
				g.failf(el, "an optional or repeated sequence is not supported")
			}
			g.collect(el, m)
		case xsd.Name("extension"):
			g.extension(el, m)
		case xsd.Name("choice"):
			g.choice(el, m)
		case xsd.Name("element"):
			g.element(el, m)
		case xsd.Name("attribute"):
			o, t := occurs{required: attr(el, "use") == "required"}, g.simpleNamedType(el, "type")
			m.fields = append(m.fields, fmt.Sprintf("attribute(%q, %s, %s, %s)", attr(el, "name"), o, m.slot(el, attr(el, "name"), o, t), t.simple))
		case xsd.Name("any"):
			space := strings.TrimPrefix(attr(el, "namespace"), "##any")
			if strings.HasPrefix(space, "##") || strings.Contains(space, " ") {
				g.failf(el, "namespace=%q is not supported", space)
			}
			m.declare(el, "Any", "[]*etree.Element")
			m.fields = append(m.fields, fmt.Sprintf("wildcard(%q, &m.Any)", space))
		default:
			g.unsupported(el)
		}
	}
}

func (g *generator) extension(el *etree.Element, m *members) {
	if el.Parent().Tag == "simpleContent" {
		t := g.simpleNamedType(el, "base")
		m.declare(el, "Text", t.name)
		m.fields = append(m.fields, fmt.Sprintf("text(&m.Text, %s)", t.simple))
	} else {
		m.base = exported(attr(g.resolve(el, "base", "complexType"), "name"))
		m.declarations = append(m.declarations, m.base)
	}
	g.collect(el, m)
}

func (g *generator) choice(el *etree.Element, m *members) {
	o := occurrence(el)
	if o.repeated {
		g.failf(el, "a repeated choice is not supported")
	}
	var options members
	g.collect(el, &options)
	m.declarations = append(m.declarations, options.declarations...)
	m.fields = append(m.fields, fmt.Sprintf("choice(%s,\n%s)", o, lines(options.fields)))
}

func (g *generator) element(el *etree.Element, m *members) {
	o, declaration := occurrence(el), el
	if attr(el, "ref") != "" {
		declaration = g.resolve(el, "ref", "element")
	}
	o.nillable = attr(declaration, "nillable") == "true"
	o.required = o.required && el.Parent().Tag != "choice"
	name, t := attr(declaration, "name"), g.elementType(declaration)
	m.fields = append(m.fields, fmt.Sprintf("element(%s, %q, %s, %s, %s)", g.namespace(targetNamespace(declaration)), name, o, m.slot(el, name, o, t), t.content()))
}

// slot declares a struct field, and returns the expression that reaches it.
func (m *members) slot(el *etree.Element, xmlName string, o occurs, t goType) string {
	adapter, modifier := "pointer", "*"
	switch {
	case o.repeated:
		adapter, modifier = "list", "[]"
	case o.required && !o.nillable:
		adapter, modifier = "always", ""
	case t.zeroIsAbsent:
		adapter, modifier = "unlessZero", ""
	}
	m.declare(el, exported(xmlName), modifier+t.name)
	return fmt.Sprintf("%s(&m.%s)", adapter, exported(xmlName))
}

// occurs mirrors the type of that name in package wsdl.
type occurs struct{ required, repeated, nillable bool }

func occurrence(el *etree.Element) occurs {
	return occurs{required: attr(el, "minOccurs") != "0", repeated: cmp.Or(attr(el, "maxOccurs"), "1") != "1"}
}

func (o occurs) String() string {
	var set []string
	for i, on := range []bool{o.required, o.repeated, o.nillable} {
		if on {
			set = append(set, []string{"required", "repeated", "nillable"}[i]+": true")
		}
	}
	return "occurs{" + strings.Join(set, ", ") + "}"
}

// spell returns a name that is defined at el as the schema writes it.
func (g *generator) spell(el *etree.Element, local string) string {
	return strings.TrimPrefix(g.prefixes[targetNamespace(el)]+":"+local, ":")
}

func (g *generator) comment(el *etree.Element, format string, args ...any) {
	g.printf("// %s\n", fmt.Sprintf(format, args...))
	if text := documentation(el); text != "" {
		g.printf("// %s\n", text)
	}
}

func (g *generator) unsupported(el *etree.Element) {
	g.failf(el, "%s is not supported", el.FullTag())
}
