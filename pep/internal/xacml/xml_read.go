package xacml

import (
	"cmp"

	"github.com/beevik/etree"

	"github.com/heimdall-pdp/heimdall/pep/internal/attributes"
	"github.com/heimdall-pdp/heimdall/soap"
)

// The namespaces of the contexts. ARC finds our answer by this prefix, not by its namespace.
var (
	v2 = soap.Namespace{Prefix: "xacml-context", URI: oasis + "2.0:context:schema:os"}
	v3 = soap.Namespace{Prefix: "xacml-context", URI: oasis + "3.0:core:schema:wd-17"}
)

// versionOf returns the version in which to answer el.
func versionOf(el *etree.Element) soap.Namespace {
	if soap.NameOf(el).Space == v2.URI {
		return v2
	}
	return v3
}

func isRequest(el *etree.Element) bool { return soap.NameOf(el) == versionOf(el).Name("Request") }

// readXML reads a Request of either version. Its parts may come in any order
// or be missing, as ARC's are. An unknown one is an error: it may be a
// misspelling of the part that a policy would refuse.
func readXML(el *etree.Element) (request, error) {
	if !isRequest(el) {
		return request{}, syntaxErrorf("%s is not a Request of XACML 2.0 or 3.0", soap.NameOf(el))
	}
	x := xmlReader{version: versionOf(el)}
	read := x.request3
	if x.version == v2 {
		read = x.request2
	}
	r := read(el)
	if x.err != nil {
		return request{}, x.err
	}
	return r, nil
}

// xmlReader keeps the first error.
type xmlReader struct {
	version soap.Namespace
	size    int // of the values so far
	err     error
}

func (x *xmlReader) fail(format string, args ...any) {
	if x.err == nil {
		x.err = syntaxErrorf(format, args...)
	}
}

func (x *xmlReader) unexpected(el *etree.Element) {
	x.fail("%s may not hold %s", el.Parent().Tag, soap.NameOf(el))
}

// local returns the name of an element of this version, and "" for any other.
func (x *xmlReader) local(el *etree.Element) string {
	if name := soap.NameOf(el); name.Space == x.version.URI {
		return name.Local
	}
	return ""
}

func optional(el *etree.Element, name string) string {
	text, _ := soap.Attr(el, soap.Name{Local: name})
	return soap.Trim(text)
}

func (x *xmlReader) required(el *etree.Element, name string) string {
	text := optional(el, name)
	if text == "" {
		x.fail("%s has no %s", el.Tag, name)
	}
	return text
}

func (x *xmlReader) flag(el *etree.Element, name string) bool {
	text := cmp.Or(optional(el, name), "false")
	v, ok := parseBool(text)
	if !ok {
		x.fail("%s must be true or false, not %.80q", name, text)
	}
	return v.True()
}

func (x *xmlReader) request2(el *etree.Element) (r request) {
	seen := make(map[string]*group)
	for _, child := range el.ChildElements() {
		var category string
		switch x.local(child) {
		case "Subject":
			category = cmp.Or(optional(child, "SubjectCategory"), accessSubject)
		case "Resource":
			category = resourceCategory
		case "Action":
			category = actionCategory
		case "Environment":
			category = environmentCategory
		default:
			x.unexpected(child)
			return r
		}
		switch g, earlier := x.group(child, category), seen[category]; {
		case earlier == nil || child.Tag == "Resource":
			seen[category], r.groups = g, append(r.groups, g)
		case child.Tag == "Subject": // in 2.0 these describe one subject
			earlier.attributes = append(earlier.attributes, g.attributes...)
		default:
			x.fail("a Request of XACML 2.0 has one %s", child.Tag)
		}
	}
	return r
}

func (x *xmlReader) request3(el *etree.Element) (r request) {
	r.combined = x.flag(el, "CombinedDecision")
	for _, child := range el.ChildElements() {
		switch x.local(child) {
		case "Attributes":
			g := x.group(child, x.required(child, "Category"))
			g.id = soap.Trim(child.SelectAttrValue("xml:id", ""))
			r.groups = append(r.groups, g)
		case "MultiRequests":
			for _, reference := range x.only(child, "RequestReference") {
				var ids []string
				for _, to := range x.only(reference, "AttributesReference") {
					ids = append(ids, x.required(to, "ReferenceId"))
				}
				r.references = append(r.references, ids)
			}
		case "RequestDefaults":
		default:
			x.unexpected(child)
		}
	}
	return r
}

// only returns the children of an element that holds one or more of one name.
func (x *xmlReader) only(parent *etree.Element, name string) []*etree.Element {
	children := parent.ChildElements()
	if len(children) == 0 {
		x.fail("%s has no %s", parent.Tag, name)
	}
	for _, child := range children {
		if x.local(child) != name {
			x.unexpected(child)
		}
	}
	return children
}

func (x *xmlReader) group(el *etree.Element, category string) *group {
	g := &group{category: category}
	for _, child := range el.ChildElements() {
		switch x.local(child) {
		case "Attribute":
			g.attributes = append(g.attributes, x.attribute(child))
		case "Content", "ResourceContent":
		default:
			x.unexpected(child)
		}
	}
	return g
}

func (x *xmlReader) attribute(el *etree.Element) attribute {
	a := attribute{id: x.required(el, "AttributeId"), issuer: optional(el, "Issuer"), include: x.flag(el, "IncludeInResult")}
	shared := cmp.Or(optional(el, "DataType"), stringType)
	for _, child := range x.only(el, "AttributeValue") {
		if x.err != nil {
			break
		}
		v := value{dataType: shared, xml: child, size: sizeOf(child)}
		if needsPrefixes(child) {
			for outer := el; outer != nil; outer = outer.Parent() {
				v.size += sizeOfTag(outer)
			}
		}
		if x.size += v.size; x.size > attributes.MaxBytes {
			x.err = attributes.ErrTooLarge
		}
		if x.version == v3 {
			v.dataType = cmp.Or(optional(child, "DataType"), shared)
		}
		if text, err := soap.Text(child); err == nil {
			// Even a string is trimmed, or an indented action would escape its rules.
			v.typed, err = typed(a.id, v.dataType, soap.Trim(text))
			x.err = cmp.Or(x.err, err)
		}
		a.values = append(a.values, v)
	}
	return a
}

// needsPrefixes reports whether a copy of a value must declare all that was in scope.
func needsPrefixes(value *etree.Element) bool {
	return len(value.ChildElements()) > 0 || optional(value, "XPathCategory") != ""
}

func sizeOfTag(el *etree.Element) int {
	size := 2 * len(el.Tag)
	for _, attr := range el.Attr {
		size += len(attr.Key) + len(attr.Value)
	}
	return size
}

func sizeOf(el *etree.Element) int {
	size := sizeOfTag(el)
	for _, token := range el.Child {
		switch token := token.(type) {
		case *etree.Element:
			size += sizeOf(token)
		case *etree.CharData:
			size += len(token.Data)
		}
	}
	return size
}
