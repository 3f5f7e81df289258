package soap

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/beevik/etree"
)

// Limits far above any real message. Together they bound the time that
// namespace look-ups take.
const (
	maxBytes      = 1 << 20
	maxDepth      = 64
	maxElements   = 20000
	maxAttributes = 64
	// maxInScope bounds the attributes of an element and its ancestors, which each look-up reads.
	maxInScope = 512
	// maxNamespace bounds a URI, which the canonical form repeats at each use.
	maxNamespace = 512
)

// ParseXML returns the root of a document, without its comments. It refuses
// what SOAP forbids (a DTD, processing instructions), and a document that is
// too large or too deep. Errors name the line and column.
func ParseXML(data []byte) (*etree.Element, error) { return parse(data, "") }

// parse builds the tree itself because etree's reader reports no positions,
// and lets through undeclared prefixes, repeated attributes and second roots.
func parse(data []byte, charset string) (*etree.Element, error) {
	if len(data) > maxBytes {
		return nil, malformed("the document is larger than %d bytes", maxBytes)
	}
	text, err := toUTF8(data, charset)
	if err != nil {
		return nil, err
	}
	if at := firstInvalid(text); at >= 0 {
		return nil, malformed("%s: the byte 0x%02X is not UTF-8; declare the encoding in <?xml … ?>", place(text, at), text[at])
	}
	return build(text, (*treeBuilder).takePlain)
}

// build gives encoding/xml each token that the shortcut leaves alone.
func build(text []byte, shortcut func(*treeBuilder, []byte) (int, error)) (*etree.Element, error) {
	var tree treeBuilder
	for at := 0; at < len(text); {
		size, err := shortcut(&tree, text[at:])
		if size == 0 {
			size, err = tree.takeAny(text[at:])
		}
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			return nil, malformed("%s: not well-formed XML: %s", place(text, at+size), syntax.Msg)
		}
		if err != nil {
			return nil, malformed("%s: %v", place(text, at), err)
		}
		at += size
	}
	return tree.finish(text)
}

// takeAny takes the token at the start of text, and returns its size.
func (b *treeBuilder) takeAny(text []byte) (int, error) {
	decoder := xml.NewDecoder(bytes.NewReader(text))
	decoder.CharsetReader = func(_ string, decoded io.Reader) (io.Reader, error) { return decoded, nil }
	token, err := decoder.RawToken()
	size := int(decoder.InputOffset())
	if tag, ok := token.(xml.StartElement); ok {
		token, err = normalizeAttributes(tag, text[:size])
	}
	if err == nil {
		err = b.take(token)
	}
	if _, isTag := token.(xml.StartElement); isTag && err == nil && text[size-2] == '/' {
		b.end()
	}
	return size, err
}

var spacesForBreaks = strings.NewReplacer("\r\n", " ", "\r", " ", "\n", " ", "\t", " ")

// normalizeAttributes turns the tabs and line ends in a tag's values into
// spaces, as XML demands and encoding/xml omits. Those written as character
// references stay, and only the source tells which they are.
func normalizeAttributes(tag xml.StartElement, source []byte) (xml.Token, error) {
	for _, a := range tag.Attr {
		if strings.IndexByte(a.Value, '\n') >= 0 || strings.IndexByte(a.Value, '\t') >= 0 {
			return xml.NewDecoder(strings.NewReader(spacesForBreaks.Replace(string(source)))).RawToken()
		}
	}
	return tag, nil
}

type treeBuilder struct {
	root, open      *etree.Element
	depth, elements int
	inScope         int            // the attributes of the open elements
	attributes      []rawAttribute // of the tag that is being read
}

type rawAttribute struct{ name, value string }

func (b *treeBuilder) take(token xml.Token) error {
	switch token := token.(type) {
	case xml.StartElement:
		return b.takeStart(token)
	case xml.EndElement:
		if b.open == nil {
			return fmt.Errorf("</%s> closes nothing", spelling(token.Name))
		}
		if spelling(token.Name) != b.open.FullTag() {
			return fmt.Errorf("<%s> is closed by </%s>", b.open.FullTag(), spelling(token.Name))
		}
		b.end()
	case xml.CharData:
		if b.open == nil && Trim(string(token)) != "" {
			return errors.New("not XML: there is text outside the root element")
		}
		if b.open != nil && len(token) > 0 {
			b.open.CreateText(string(token))
		}
	case xml.Directive:
		return errors.New("a DTD (<!DOCTYPE …>) is not allowed")
	case xml.ProcInst:
		if token.Target != "xml" || b.root != nil {
			return fmt.Errorf("the processing instruction <?%s …?> is not allowed", token.Target)
		}
	}
	return nil
}

func (b *treeBuilder) takeStart(token xml.StartElement) error {
	b.attributes = b.attributes[:0]
	if strings.Contains(token.Name.Local, ":") {
		return fmt.Errorf("%s is not a qualified name", spelling(token.Name))
	}
	for _, a := range token.Attr {
		if strings.Contains(a.Name.Local, ":") {
			return fmt.Errorf("%s is not a qualified name", spelling(a.Name))
		}
		b.attributes = append(b.attributes, rawAttribute{spelling(a.Name), a.Value})
	}
	return b.start(spelling(token.Name))
}

func (b *treeBuilder) end() {
	b.inScope -= len(b.open.Attr)
	b.open = b.open.Parent()
	b.depth--
}

// start opens an element that has b.attributes.
func (b *treeBuilder) start(tag string) error {
	b.depth++
	b.elements++
	b.inScope += len(b.attributes)
	switch {
	case b.open == nil && b.root != nil:
		return fmt.Errorf("<%s> is a second root element", tag)
	case b.depth > maxDepth:
		return fmt.Errorf("elements nest deeper than %d levels", maxDepth)
	case b.elements > maxElements:
		return fmt.Errorf("the document has more than %d elements", maxElements)
	case len(b.attributes) > maxAttributes:
		return fmt.Errorf("<%s> has more than %d attributes", tag, maxAttributes)
	case b.inScope > maxInScope:
		return fmt.Errorf("<%s> and the elements around it have more than %d attributes", tag, maxInScope)
	}
	el := etree.NewElement(tag)
	if b.open == nil {
		b.root = el
	} else {
		b.open.AddChild(el)
	}
	b.open = el
	el.Attr = slices.Grow(el.Attr, len(b.attributes))
	for i, a := range b.attributes {
		if el.CreateAttr(a.name, a.value); len(el.Attr) <= i {
			return fmt.Errorf("<%s> has the attribute %s twice", tag, a.name)
		}
	}
	return checkPrefixes(el)
}

func checkPrefixes(el *etree.Element) error {
	if _, bound := lookUp(el, el.Space); !bound {
		return fmt.Errorf("the prefix of <%s> is not declared", el.FullTag())
	}
	seen := map[Name]bool{}
	for _, a := range el.Attr {
		if _, declares := declared(a); declares && len(a.Value) > maxNamespace {
			return fmt.Errorf("a namespace of <%s> is longer than %d bytes", el.FullTag(), maxNamespace)
		}
		if a.Space == "" || a.Space == "xmlns" {
			continue
		}
		name := attrName(el, a)
		if name.Space == "" {
			return fmt.Errorf("the prefix of the attribute %s is not declared", a.FullKey())
		}
		if seen[name] {
			return fmt.Errorf("<%s> has the attribute %s twice", el.FullTag(), name)
		}
		seen[name] = true
	}
	return nil
}

func (b *treeBuilder) finish(text []byte) (*etree.Element, error) {
	switch {
	case b.root == nil:
		return nil, malformed("the document is empty")
	case b.open != nil:
		return nil, malformed("%s: the document ends inside <%s>", place(text, len(text)), b.open.FullTag())
	default:
		return b.root, nil
	}
}

// spelling returns a raw token's name as it was written.
func spelling(name xml.Name) string {
	if name.Space == "" {
		return name.Local
	}
	return name.Space + ":" + name.Local
}

func firstInvalid(text []byte) int {
	if utf8.Valid(text) {
		return -1
	}
	for at := 0; ; {
		r, size := utf8.DecodeRune(text[at:])
		if r == utf8.RuneError && size == 1 {
			return at
		}
		at += size
	}
}

func place(text []byte, offset int) string {
	before := text[:offset]
	line := before[bytes.LastIndexByte(before, '\n')+1:]
	return fmt.Sprintf("line %d, column %d", bytes.Count(before, []byte("\n"))+1, utf8.RuneCount(line)+1)
}
