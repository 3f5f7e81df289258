package check

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl/internal/syntax"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// maxLineage bounds a chain of policies that extend one another.
const maxLineage = 32

// written is a policy as its file has it.
type written struct {
	*syntax.Policy
	file *fileChecker
	// base is what it extends, or nil. If that could not be found, it is damaged.
	base *written
}

func (p *written) place() policy.Place { return p.file.place(p.Name.Start) }

// link finds what each policy extends, and returns the library's files among those.
func (c *checker) link(files []*fileChecker) (shipped []*fileChecker) {
	lost := map[string]bool{}
	for _, f := range files {
		maps.Copy(lost, f.lost)
	}
	for pending := slices.Clone(files); len(pending) > 0; pending = pending[1:] {
		for _, p := range pending[0].policies {
			if p.findBase(lost); p.base != nil && p.base.file.inLibrary && !slices.Contains(shipped, p.base.file) {
				shipped, pending = append(shipped, p.base.file), append(pending, p.base.file)
				c.program.LibraryFiles = append(c.program.LibraryFiles, p.base.file.source.name)
			}
		}
	}
	for _, f := range files {
		for _, p := range f.policies {
			p.cutLongLineage()
		}
	}
	return shipped
}

func (p *written) findBase(lost map[string]bool) {
	if p.Extends == nil {
		return
	}
	// A user's names shadow the library's, but a policy may take that of its pattern.
	c, name := p.file, p.Extends.Text
	if !c.inLibrary && name != p.Name.Text {
		p.base = c.written[name]
	}
	if p.base == nil && (c.inLibrary || !lost[name]) {
		if p.base = c.readLibrary()[name]; p.base == nil {
			known := slices.AppendSeq(slices.Collect(maps.Keys(c.written)), maps.Keys(c.shipped))
			known = slices.DeleteFunc(known, func(other string) bool { return other == p.Name.Text })
			c.errorf(p.Extends, "undefined pattern %s%s", name, suggestion(c, name, slices.Values(known)))
		}
	}
	p.Damaged = p.Damaged || p.base == nil
}

func (p *written) cutLongLineage() {
	for n, base := 1, p.base; base != nil; n, base = n+1, base.base {
		switch {
		case base == p:
			p.file.errorf(p.Extends, "policy %s extends itself, through %s", p.Name.Text, p.Extends.Text)
		case n > maxLineage:
			p.file.errorf(p.Extends, "policies extend one another more than %d deep here", maxLineage)
		default:
			continue
		}
		p.base, p.Damaged = nil, true
		return
	}
}

// layer is the text of one policy of a lineage, with the names that it sees.
type layer struct {
	*written
	scope *scope
	// own are its definitions, and parameters its arguments, by name.
	own, parameters map[string]*definition
}

// body is a policy with all that it inherits.
type body struct {
	*written
	// layers end with the policy itself.
	layers []*layer
	// damaged means that a part may be missing.
	damaged bool
}

func (c *fileChecker) assemble(p *written) *body {
	b := &body{written: p}
	for ; p != nil; p = p.base {
		l := &layer{written: p, scope: p.file.newScope(p.Definitions)}
		l.own = maps.Clone(l.scope.definitions)
		b.layers, b.damaged = slices.Insert(b.layers, 0, l), b.damaged || p.Damaged
	}
	var extender *layer
	for _, l := range slices.Backward(b.layers) {
		l.bindParameters(extender)
		extender = l
	}
	for i := range b.layers {
		b.inherit(i)
	}
	if first := b.layers[0]; first.Extends != nil {
		first.scope.incomplete = true
		b.layers[len(b.layers)-1].scope.incomplete = true
	}
	return b
}

// inherit gives a layer the last definition of each name, so that a pattern's
// text reads those that replace its own. What another file has given the policy
// does not hide the names of the layer's own file.
func (b *body) inherit(n int) {
	l := b.layers[n]
	names := l.scope.definitions
	offer := func(from *layer, definitions map[string]*definition) {
		for name, d := range definitions {
			if l.own[name] == nil && (from.file == l.file || l.file.scope.definitions[name] == nil) {
				names[name] = d
			}
		}
	}
	for _, earlier := range b.layers[:n] {
		offer(earlier, earlier.file.scope.definitions)
	}
	for _, earlier := range b.layers[:n] {
		offer(earlier, earlier.own)
		offer(earlier, earlier.parameters)
		for name, d := range l.own {
			if earlier.parameters[name] != nil {
				l.file.errorf(d.Name, "%s is a parameter of %s; give it in the parentheses after extends", name, earlier.Name.Text)
			}
		}
	}
	for _, later := range b.layers[n+1:] {
		maps.Copy(names, later.own)
	}
	maps.Copy(names, l.parameters)
}

// checkUnused leaves out the definitions that have been replaced. What a pattern
// does not use may be a text for another policy's MESSAGE.
func (b *body) checkUnused() {
	for _, l := range b.layers {
		for _, d := range l.scope.all {
			if l.written == b.written && !b.Pattern {
				b.warnOfMisspeltReplacement(d)
				d.checkIfUnused(stringsOnly)
			} else if l.scope.definitions[d.Name.Text] == d && !l.file.inLibrary {
				d.checkIfUnused(asSpoken)
			}
		}
		for _, parameter := range l.Parameters {
			l.parameters[parameter.Name.Text].checkIfUnused(asSpoken)
		}
	}
}

// warnOfMisspeltReplacement names what an unused definition may have been meant to replace.
func (b *body) warnOfMisspeltReplacement(d *definition) {
	var inherited []string
	for _, l := range b.layers[:len(b.layers)-1] {
		inherited = slices.AppendSeq(inherited, maps.Keys(l.own))
	}
	if len(d.meaning) > 0 || b.damaged || slices.Contains(inherited, d.Name.Text) {
		return
	}
	if hint := suggestion(b.file, d.Name.Text, slices.Values(inherited)); hint != "" {
		b.file.report(b.file.sourceOf(d.Name), true, d.Name.Text+" is not used, and replaces nothing in "+b.Extends.Text+hint)
	}
}

// blame moves the diagnostics that p has caused in the library to its own file,
// where they can be mended.
func (c *fileChecker) blame(p *written, first int) {
	for i, d := range c.diagnostics[first:] {
		if _, shipped := c.library[d.Place.File]; shipped && p.Extends != nil && d.Place.File != c.source.name {
			d.Source, d.Message = c.sourceOf(p.Extends), fmt.Sprintf("at %s (%s): %s", strings.Join(strings.Fields(d.Text), " "), d.Place, d.Message)
			c.diagnostics[first+i] = d
		}
	}
}
