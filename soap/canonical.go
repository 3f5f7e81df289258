package soap

import (
	"cmp"
	"crypto"
	"io"
	"slices"
	"sync"
	"unicode/utf8"

	"github.com/beevik/etree"
)

// canonicalizer writes Exclusive XML Canonicalization 1.0, without comments.
type canonicalizer struct {
	out []byte
	// spill, if set, takes out whenever that has grown. With its namespaces
	// repeated, the form can be many times the size of the message.
	spill io.Writer
	// inclusive is the InclusiveNamespaces PrefixList; "" stands for #default.
	inclusive []string
	// rendered holds the declarations of the open elements, outermost first.
	rendered   []Namespace
	attributes []attribute
}

type attribute struct {
	name          Name
	prefix, value string
}

var canonicalizers = sync.Pool{New: func() any { return new(canonicalizer) }}

// digest returns the hash of the canonical form of el.
func digest(hash crypto.Hash, el *etree.Element, inclusive []string) []byte {
	c := canonicalizers.Get().(*canonicalizer)
	defer canonicalizers.Put(c)
	h := hash.New()
	c.spill = h
	h.Write(c.canonicalize(el, inclusive))
	return h.Sum(nil)
}

// canonicalize returns what it has not spilled, which is valid until its next call.
func (c *canonicalizer) canonicalize(el *etree.Element, inclusive []string) []byte {
	c.out, c.inclusive = c.out[:0], inclusive
	for _, prefix := range inclusive {
		c.need(el, prefix)
	}
	c.element(el, 0)
	return c.out
}

// element writes el. The declarations from rendered[own] on are its own.
func (c *canonicalizer) element(el *etree.Element, own int) {
	if c.spill != nil && len(c.out) > 32<<10 {
		_, _ = c.spill.Write(c.out) // a hash never fails
		c.out = c.out[:0]
	}
	c.need(el, el.Space)
	c.attributes = c.attributes[:0]
	for _, a := range el.Attr {
		if prefix, declares := declared(a); declares {
			if slices.Contains(c.inclusive, prefix) {
				c.need(el, prefix)
			}
			continue
		}
		if a.Space != "" {
			c.need(el, a.Space)
		}
		c.attributes = append(c.attributes, attribute{attrName(el, a), a.Space, a.Value})
	}
	c.startTag(el, c.rendered[own:])
	for _, child := range el.Child {
		switch child := child.(type) {
		case *etree.Element:
			c.element(child, len(c.rendered))
		case *etree.CharData:
			c.escape(child.Data, &textEscapes)
		}
	}
	c.out = append(c.out, "</"...)
	c.name(el.Space, el.Tag)
	c.out = append(c.out, '>')
	c.rendered = c.rendered[:own]
}

// need declares a prefix on el, unless the output already binds it as el does.
func (c *canonicalizer) need(el *etree.Element, prefix string) {
	uri, bound := lookUp(el, prefix)
	if !bound || prefix == "xml" {
		return
	}
	current := ""
	for _, ns := range slices.Backward(c.rendered) {
		if ns.Prefix == prefix {
			current = ns.URI
			break
		}
	}
	if uri != current {
		c.rendered = append(c.rendered, Namespace{prefix, uri})
	}
}

func (c *canonicalizer) startTag(el *etree.Element, declarations []Namespace) {
	slices.SortFunc(declarations, func(a, b Namespace) int { return cmp.Compare(a.Prefix, b.Prefix) })
	slices.SortFunc(c.attributes, func(a, b attribute) int {
		return cmp.Or(cmp.Compare(a.name.Space, b.name.Space), cmp.Compare(a.name.Local, b.name.Local))
	})
	c.out = append(c.out, '<')
	c.name(el.Space, el.Tag)
	for _, ns := range declarations {
		if ns.Prefix == "" {
			c.attribute("", "xmlns", ns.URI)
		} else {
			c.attribute("xmlns", ns.Prefix, ns.URI)
		}
	}
	for _, a := range c.attributes {
		c.attribute(a.prefix, a.name.Local, a.value)
	}
	c.out = append(c.out, '>')
}

func (c *canonicalizer) attribute(prefix, local, value string) {
	c.out = append(c.out, ' ')
	c.name(prefix, local)
	c.out = append(c.out, `="`...)
	c.escape(value, &attributeEscapes)
	c.out = append(c.out, '"')
}

func (c *canonicalizer) name(prefix, local string) {
	if prefix != "" {
		c.out = append(append(c.out, prefix...), ':')
	}
	c.out = append(c.out, local...)
}

var (
	textEscapes      = [utf8.RuneSelf]string{'&': "&amp;", '<': "&lt;", '>': "&gt;", '\t': "\t", '\n': "\n", '\r': "&#xD;"}
	attributeEscapes = [utf8.RuneSelf]string{'&': "&amp;", '<': "&lt;", '"': "&quot;", '\t': "&#x9;", '\n': "&#xA;", '\r': "&#xD;"}
)

// escape replaces what XML cannot hold as [Envelope.Bytes] does, so that what
// is signed is what is sent.
func (c *canonicalizer) escape(text string, escapes *[utf8.RuneSelf]string) {
	plain := 0
	for plain < len(text) && text[plain] >= ' ' && text[plain] < utf8.RuneSelf && escapes[text[plain]] == "" {
		plain++
	}
	c.out = append(c.out, text[:plain]...)
	out := c.out
	for _, r := range text[plain:] {
		switch {
		case r < utf8.RuneSelf && escapes[r] != "":
			out = append(out, escapes[r]...)
		case r < ' ' || r == 0xFFFE || r == 0xFFFF:
			out = utf8.AppendRune(out, utf8.RuneError)
		default:
			out = utf8.AppendRune(out, r)
		}
	}
	c.out = out
}
