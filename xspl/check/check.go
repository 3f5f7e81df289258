// Package check turns xSPL source into a [policy.Program], and reports every
// fault that it finds on the way.
//
// Definitions are checked where they are used, since an absent value means
// one thing in a filter and another in a decision. A nil *policy.Expr stands
// for an expression whose error has been reported, and is passed on in silence.
package check

import (
	"maps"
	"regexp"
	"slices"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/internal/syntax"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// File is a policy file, in UTF-8 or UTF-16, with any kind of line end.
type File struct {
	Name string
	Text string
}

// Decoded returns the text as places count it: in UTF-8, with LF.
func (f File) Decoded() string { return syntax.Decode(f.Text) }

// Library is files of patterns, by their names, that other files may extend.
// One counts, with its declarations, only once a pattern of it is extended.
type Library map[string]string

// checker holds what files share.
type checker struct {
	program     *policy.Program
	diagnostics Diagnostics
	facts       map[*policy.Expr]facts
	declaredAt  map[declared]policy.Place
	regexps     map[string]*regexp.Regexp
	library     Library
	// written are the users' policies by name, and shipped the library's, once read.
	written, shipped map[string]*written
	// The work done so far, each kind against its limit.
	depth, writtenOut, kept, spelling int
	tooDeep                           bool
}

// fileChecker checks one file.
type fileChecker struct {
	*checker
	*source
	tree      *syntax.File
	scope     *scope
	policies  []*written
	inLibrary bool
	// actions and fields are the built-in ones, and those that this file and the
	// files of its patterns declare.
	actions map[string]string
	fields  map[xspl.Field]xspl.Kind
	// ownOutcome holds if the file gives an action of its own that field.
	ownOutcome bool
	// lost are the names that a syntax error may have kept from being defined.
	lost map[string]bool
	// folded and outcomes hold what has been compared with an action or an outcome.
	folded   map[*policy.Expr]*policy.Expr
	outcomes map[*policy.Expr]bool
}

// Files is [Library.Files] without a library.
func Files(files ...File) (*policy.Program, Diagnostics) { return Library(nil).Files(files...) }

// Files checks files that are to be deployed together. The program is nil if
// any diagnostic is an error.
func (l Library) Files(files ...File) (*policy.Program, Diagnostics) {
	c := newChecker(l)
	var read []*fileChecker
	for _, file := range files {
		read = append(read, c.read(file, c.written))
	}
	// The library declares first, so that a clash is reported in the user's file.
	for _, f := range slices.Concat(c.link(read), read) {
		f.declare(f.tree.Declarations)
		f.scope = f.newScope(f.tree.Definitions)
	}
	for _, f := range read {
		f.inheritDeclarations()
	}
	for _, f := range read {
		for _, p := range f.policies {
			f.policy(p)
		}
		f.scope.checkUnused()
	}
	if c.diagnostics = c.diagnostics.inOrder(files); c.diagnostics.errors() > 0 {
		return nil, c.diagnostics
	}
	return c.program, c.diagnostics
}

func newChecker(library Library) *checker {
	return &checker{
		program: &policy.Program{Schema: policy.BuiltIn()}, library: library, written: map[string]*written{},
		facts: map[*policy.Expr]facts{}, declaredAt: map[declared]policy.Place{}, regexps: map[string]*regexp.Regexp{},
	}
}

// read parses a file, and enters its policies among names.
func (c *checker) read(file File, names map[string]*written) *fileChecker {
	f := &fileChecker{checker: c, source: newSource(file), folded: map[*policy.Expr]*policy.Expr{}, outcomes: map[*policy.Expr]bool{}}
	var errs []syntax.Error
	f.tree, errs = syntax.Parse(f.text)
	for _, err := range errs {
		f.errorf(err.Span, "%s", err.Message)
	}
	f.lost = f.tree.Lost
	for _, p := range f.tree.Policies {
		w := &written{Policy: p, file: f}
		if f.policies = append(f.policies, w); names[p.Name.Text] == nil {
			names[p.Name.Text] = w
		} else {
			f.errorf(p.Name, "policy %s is already defined at %s", p.Name.Text, names[p.Name.Text].place())
		}
	}
	return f
}

// readLibrary returns the library's patterns. Most files never ask for them.
func (c *checker) readLibrary() map[string]*written {
	if c.shipped == nil {
		c.shipped = map[string]*written{}
		for _, name := range slices.Sorted(maps.Keys(c.library)) {
			c.read(File{name, c.library[name]}, c.shipped).inLibrary = true
		}
	}
	return c.shipped
}

// policy checks a pattern as far as it can be without arguments, and adds any
// other policy to the program.
func (c *fileChecker) policy(p *written) {
	first := len(c.diagnostics)
	defer c.blame(p, first)
	b := c.assemble(p)
	checked := &policy.Policy{Name: p.Name.Text, Place: p.place()}
	if p.Extends != nil {
		checked.Extends = p.Extends.Text
	}
	b.checkRules(checked)
	b.checkTags(checked)
	b.checkUnused()
	if checked.Result != nil && checked.Reevaluation != nil {
		c.warnOfSelfCounting(checked)
	}
	if !p.Pattern {
		c.program.Policies = append(c.program.Policies, checked)
	}
}
