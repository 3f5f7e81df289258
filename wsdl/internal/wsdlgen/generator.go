package main

import (
	"errors"
	"fmt"
	"go/format"
	"io/fs"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/heimdall-pdp/heimdall/soap"
)

var (
	xsd      = soap.Namespace{URI: "http://www.w3.org/2001/XMLSchema"}
	wsdl     = soap.Namespace{URI: "http://schemas.xmlsoap.org/wsdl/"}
	wsdlSOAP = soap.Namespace{URI: "http://schemas.xmlsoap.org/wsdl/soap/"}
	wsa      = soap.Namespace{URI: "http://schemas.xmlsoap.org/ws/2004/03/addressing"}
)

// symbol names a global definition, such as the complexType {ns}Receipt.
type symbol struct {
	kind string
	name soap.Name
}

type generator struct {
	definitions map[symbol]*etree.Element
	// used holds the global elements that a type or a message refers to.
	used     map[*etree.Element]bool
	prefixes map[string]string // by namespace
	goNames  map[string]bool

	file string
	out  strings.Builder
	errs []error
}

type input struct {
	file string
	root *etree.Element
}

// generate returns Go files by name.
func generate(dir fs.FS) (map[string][]byte, error) {
	inputs, err := readInputs(dir)
	if err != nil {
		return nil, err
	}
	g := &generator{
		definitions: map[symbol]*etree.Element{}, used: map[*etree.Element]bool{},
		prefixes: map[string]string{}, goNames: map[string]bool{},
	}
	for _, pass := range []func(*etree.Element){g.index, g.markUses} {
		for _, in := range inputs {
			g.file = in.file
			pass(in.root)
		}
	}
	output := map[string][]byte{}
	for _, in := range inputs {
		g.file = in.file
		for _, schema := range schemasOf(in.root) {
			g.schema(schema)
		}
		for _, binding := range soap.Children(in.root, wsdl.Name("binding")) {
			g.client(binding)
		}
		g.flush(output, strings.TrimSuffix(in.file, path.Ext(in.file)))
	}
	g.file = "the schemas"
	for _, uri := range slices.Sorted(maps.Keys(g.prefixes)) {
		g.printf("var %s = soap.Namespace{Prefix: %q, URI: %q}\n", g.declare(nil, g.namespace(uri)), g.prefixes[uri], uri)
	}
	g.flush(output, "namespaces")
	return output, errors.Join(g.errs...)
}

func readInputs(dir fs.FS) ([]input, error) {
	entries, err := fs.ReadDir(dir, ".")
	if err != nil {
		return nil, err
	}
	var inputs []input
	for _, entry := range entries {
		if ext := path.Ext(entry.Name()); ext != ".wsdl" && ext != ".xsd" {
			continue
		}
		data, err := fs.ReadFile(dir, entry.Name())
		if err != nil {
			return nil, err
		}
		root, err := soap.ParseXML(data)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", entry.Name(), err)
		}
		inputs = append(inputs, input{entry.Name(), root})
	}
	return inputs, nil
}

// schemasOf leaves out the schema of WS-Addressing, which package soap implements.
func schemasOf(root *etree.Element) []*etree.Element {
	var schemas []*etree.Element
	if soap.NameOf(root) == xsd.Name("schema") {
		schemas = append(schemas, root)
	}
	for _, types := range soap.Children(root, wsdl.Name("types")) {
		schemas = append(schemas, soap.Children(types, xsd.Name("schema"))...)
	}
	return slices.DeleteFunc(schemas, func(schema *etree.Element) bool { return targetNamespace(schema) == wsa.URI })
}

func (g *generator) index(root *etree.Element) {
	scopes := schemasOf(root)
	if soap.NameOf(root) == wsdl.Name("definitions") {
		scopes = append(scopes, root)
	}
	for _, scope := range scopes {
		for _, el := range scope.ChildElements() {
			if attr(el, "name") == "" {
				continue
			}
			key := symbol{el.Tag, soap.Name{Space: targetNamespace(el), Local: attr(el, "name")}}
			if g.definitions[key] != nil {
				g.failf(el, "%s is defined twice", key.name)
			}
			g.definitions[key] = el
			if el.Tag == "element" || el.Tag == "complexType" {
				g.choosePrefix(scope)
			}
		}
	}
}

// choosePrefix adopts the prefix that a schema uses for its own namespace.
func (g *generator) choosePrefix(schema *etree.Element) {
	uri := targetNamespace(schema)
	if g.prefixes[uri] == "" {
		g.prefixes[uri], _, _ = strings.Cut(soap.FormatName(schema, soap.Name{Space: uri}), ":")
	}
}

func (g *generator) markUses(el *etree.Element) {
	for _, key := range []string{"ref", "element"} {
		if attr(el, key) != "" {
			g.used[g.resolve(el, key, "element")] = true
		}
	}
	for _, child := range el.ChildElements() {
		g.markUses(child)
	}
}

// resolve returns the definition that an attribute names. After an error it
// returns an empty one, so that the other errors are found too.
func (g *generator) resolve(el *etree.Element, key, kind string) *etree.Element {
	name := g.qname(el, key)
	if definition := g.definitions[symbol{kind, name}]; definition != nil {
		return definition
	}
	g.failf(el, "there is no %s %s", kind, name)
	return etree.NewElement(kind)
}

func (g *generator) qname(el *etree.Element, key string) soap.Name {
	name, err := soap.ParseName(el, attr(el, key))
	if err != nil {
		g.failf(el, "%s=%q is not a name with a declared prefix", key, attr(el, key))
	}
	return name
}

func (g *generator) namespace(uri string) string { return "ns" + exported(g.prefixes[uri]) }

// declare claims a name in the Go package.
func (g *generator) declare(el *etree.Element, name string) string {
	if g.goNames[name] {
		g.failf(el, "the Go name %s is taken", name)
	}
	g.goNames[name] = true
	return name
}

func (g *generator) failf(el *etree.Element, format string, args ...any) {
	g.errs = append(g.errs, fmt.Errorf("%s: %w", g.file, soap.Errorf(el, format, args...)))
}

func (g *generator) printf(format string, args ...any) { fmt.Fprintf(&g.out, format, args...) }

// flush turns what has been printed into a file.
func (g *generator) flush(output map[string][]byte, stem string) {
	body := g.out.String()
	g.out.Reset()
	if body == "" || len(g.errs) > 0 {
		return
	}
	var imports strings.Builder
	for _, dependency := range [][2]string{
		{"context.Context", `"context"`},
		{"time.Time", `"time"`},
		{"etree.Element", "\n" + `"github.com/beevik/etree"`},
		{"soap.", "\n" + `"github.com/heimdall-pdp/heimdall/soap"`},
	} {
		if strings.Contains(body, dependency[0]) {
			imports.WriteString(dependency[1] + "\n")
		}
	}
	if imports.Len() > 0 {
		body = "import (\n" + imports.String() + ")\n\n" + body
	}
	source, err := format.Source(fmt.Appendf(nil, "// Code generated by wsdlgen from %s. DO NOT EDIT.\n\npackage wsdl\n\n%s", g.file, body))
	if err != nil {
		g.errs = append(g.errs, fmt.Errorf("%s: the generated code is not Go: %w", g.file, err))
	}
	output[stem+suffix] = source
}

func attr(el *etree.Element, key string) string {
	value, _ := soap.Attr(el, soap.Name{Local: key})
	return value
}

func targetNamespace(el *etree.Element) string {
	for ; el != nil; el = el.Parent() {
		if uri := attr(el, "targetNamespace"); uri != "" {
			return uri
		}
	}
	return ""
}

// documentation returns the text that explains a definition, on one line.
func documentation(el *etree.Element) string {
	for _, path := range []string{"documentation", "annotation/documentation"} {
		if found := el.FindElement(path); found != nil {
			return strings.Join(strings.Fields(found.Text()), " ")
		}
	}
	return ""
}

var initialisms = regexp.MustCompile(`Id$|Cpu`)

// exported returns an XML name as Go spells it: NOT_APPLY is NotApply.
func exported(name string) string {
	if name == strings.ToUpper(name) {
		name = strings.ToLower(name)
	}
	var b strings.Builder
	for _, word := range strings.FieldsFunc(name, func(r rune) bool { return strings.ContainsRune("_-. ", r) }) {
		letters := []rune(word)
		b.WriteString(strings.ToUpper(string(letters[:1])) + string(letters[1:]))
	}
	return initialisms.ReplaceAllStringFunc(b.String(), strings.ToUpper)
}
