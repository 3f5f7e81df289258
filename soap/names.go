// Package soap reads and writes SOAP 1.1 messages with WS-Addressing and
// WS-Security, as Globus Toolkit 4 speaks them. It knows no service and no
// policy, and leaves it to its caller whom to trust.
//
// Elements are always looked up by namespace, never by prefix. A message that
// was read keeps its prefixes and white space, which a signature covers.
package soap

import (
	"strconv"
	"strings"

	"github.com/beevik/etree"
)

// Name is a name in a namespace.
type Name struct{ Space, Local string }

// String returns the name as {namespace}local.
func (n Name) String() string {
	if n.Space == "" {
		return n.Local
	}
	return "{" + n.Space + "}" + n.Local
}

// Namespace is a namespace, with the prefix under which we write it.
type Namespace struct{ Prefix, URI string }

// Name returns a name in ns.
func (ns Namespace) Name(local string) Name { return Name{ns.URI, local} }

// New returns an element that declares ns itself, and so can be put anywhere.
func (ns Namespace) New(local string) *etree.Element {
	el := etree.NewElement(ns.Prefix + ":" + local)
	el.CreateAttr("xmlns:"+ns.Prefix, ns.URI)
	return el
}

// Add appends a new child to parent and returns it.
func (ns Namespace) Add(parent *etree.Element, local string) *etree.Element {
	if uri, _ := lookUp(parent, ns.Prefix); uri == ns.URI {
		el := parent.CreateElement(local)
		el.Space = ns.Prefix
		return el
	}
	el := ns.New(local)
	parent.AddChild(el)
	return el
}

// NameOf returns the name of el.
func NameOf(el *etree.Element) Name {
	uri, _ := lookUp(el, el.Space)
	return Name{uri, el.Tag}
}

// Children returns the children of parent that have this name.
func Children(parent *etree.Element, name Name) []*etree.Element {
	var found []*etree.Element
	for el := range parent.ChildElementsSeq() {
		if el.Tag == name.Local && NameOf(el) == name {
			found = append(found, el)
		}
	}
	return found
}

// Child returns the child of this name, or nil. Two of them are an error:
// readers that picked different ones would disagree on what was said.
func Child(parent *etree.Element, name Name) (*etree.Element, error) {
	switch found := Children(parent, name); len(found) {
	case 0:
		return nil, nil
	case 1:
		return found[0], nil
	default:
		return nil, Errorf(parent, "%s occurs %d times, and may occur once", name.Local, len(found))
	}
}

// Attr returns an attribute's value, and whether el has it.
func Attr(el *etree.Element, name Name) (string, bool) {
	for _, a := range el.Attr {
		if _, declares := declared(a); a.Key == name.Local && !declares && attrName(el, a) == name {
			return a.Value, true
		}
	}
	return "", false
}

// setAttr sets an attribute, under whatever prefix el already has it.
func setAttr(el *etree.Element, name Name, value string) {
	for i, a := range el.Attr {
		if a.Key == name.Local && a.Space != "xmlns" && attrName(el, a) == name {
			el.Attr[i].Value = value
			return
		}
	}
	el.CreateAttr(FormatName(el, name), value)
}

func attrName(el *etree.Element, a etree.Attr) Name {
	if a.Space == "" {
		return Name{Local: a.Key}
	}
	uri, _ := lookUp(el, a.Space)
	return Name{uri, a.Key}
}

// Text returns all the text of an element that may hold nothing else.
func Text(el *etree.Element) (string, error) {
	if children := el.ChildElements(); len(children) > 0 {
		return "", Errorf(el, "text is expected, not the element %s", children[0].Tag)
	}
	return el.Text(), nil
}

// Trim removes what XML counts as white space from both ends of text.
func Trim(text string) string { return strings.Trim(text, " \t\r\n") }

// ParseName resolves a QName that occurs in the text or an attribute of el.
func ParseName(el *etree.Element, text string) (Name, error) {
	prefix, local, qualified := strings.Cut(Trim(text), ":")
	if !qualified {
		prefix, local = "", prefix
	}
	if local == "" || (qualified && prefix == "") || strings.ContainsAny(local, ": \t\r\n") {
		return Name{}, Errorf(el, "%q is not a qualified name", text)
	}
	uri, bound := lookUp(el, prefix)
	if !bound {
		return Name{}, Errorf(el, "the prefix of %q is not declared", text)
	}
	return Name{uri, local}, nil
}

// FormatName returns name as a QName for the text or an attribute of el,
// where it declares a prefix if none is in scope.
func FormatName(el *etree.Element, name Name) string {
	if name.Space == "" {
		return name.Local
	}
	for holder := el; holder != nil; holder = holder.Parent() {
		for _, a := range holder.Attr {
			if a.Space != "xmlns" || a.Value != name.Space {
				continue
			}
			if uri, _ := lookUp(el, a.Key); uri == name.Space {
				return a.Key + ":" + name.Local
			}
		}
	}
	for i := 1; ; i++ {
		prefix := "ns" + strconv.Itoa(i)
		if _, taken := lookUp(el, prefix); !taken {
			el.CreateAttr("xmlns:"+prefix, name.Space)
			return prefix + ":" + name.Local
		}
	}
}

// Detach returns a copy of el that means the same in another document. It
// declares every prefix in scope, since text may use one in a QName.
func Detach(el *etree.Element) *etree.Element {
	detached := el.Copy()
	for _, ns := range inScope(el) {
		detached.CreateAttr(strings.TrimSuffix("xmlns:"+ns.Prefix, ":"), ns.URI)
	}
	return detached
}

// declared returns the prefix that a declares; "" is the default namespace.
func declared(a etree.Attr) (prefix string, ok bool) {
	if a.Space == "xmlns" {
		return a.Key, true
	}
	return "", a.Space == "" && a.Key == "xmlns"
}

func lookUp(el *etree.Element, prefix string) (uri string, bound bool) {
	if prefix == "xml" {
		return "http://www.w3.org/XML/1998/namespace", true
	}
	space, key := "xmlns", prefix
	if prefix == "" {
		space, key = "", "xmlns"
	}
	for ; el != nil; el = el.Parent() {
		for i := range el.Attr {
			if a := &el.Attr[i]; a.Key == key && a.Space == space {
				return a.Value, a.Value != "" || prefix == ""
			}
		}
	}
	return "", prefix == ""
}

// inScope returns the declarations in force at el, innermost first.
func inScope(el *etree.Element) []Namespace {
	var scope []Namespace
	seen := map[string]bool{}
	for ; el != nil; el = el.Parent() {
		for _, a := range el.Attr {
			if prefix, ok := declared(a); ok && !seen[prefix] {
				seen[prefix] = true
				scope = append(scope, Namespace{prefix, a.Value})
			}
		}
	}
	return scope
}
