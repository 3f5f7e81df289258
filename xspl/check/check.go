// Package check turns xSPL source into a [policy.Program], and reports every
// fault that it finds on the way.
//
// Definitions are checked where they are used, since an absent value means
// one thing in a filter and another in a decision. A nil *policy.Expr stands
// for an expression whose error has been reported, and is passed on in silence.
package check

import (
	"regexp"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/internal/syntax"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// File is a policy file, in UTF-8 or UTF-16, with any kind of line end.
type File struct {
	Name string
	Text string
}

// checker holds what files share.
type checker struct {
	program     *policy.Program
	diagnostics Diagnostics
	facts       map[*policy.Expr]facts
	policies    map[string]policy.Place
	declaredAt  map[declared]policy.Place
	patterns    map[string]*regexp.Regexp
	// The work done so far, each kind against its limit.
	depth, writtenOut, spelling int
	tooDeep                     bool
}

// fileChecker checks one file.
type fileChecker struct {
	*checker
	*source
	// actions and fields are the built-in ones and those that this file declares.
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

// Files checks files that are to be deployed together. The program is nil if
// any diagnostic is an error.
func Files(files ...File) (*policy.Program, Diagnostics) {
	c := &checker{
		program:    &policy.Program{Schema: policy.BuiltIn()},
		facts:      map[*policy.Expr]facts{},
		policies:   map[string]policy.Place{},
		declaredAt: map[declared]policy.Place{},
		patterns:   map[string]*regexp.Regexp{},
	}
	for _, file := range files {
		first := len(c.diagnostics)
		f := &fileChecker{checker: c, source: newSource(file), folded: map[*policy.Expr]*policy.Expr{}, outcomes: map[*policy.Expr]bool{}}
		f.file()
		c.diagnostics = append(c.diagnostics[:first], c.diagnostics[first:].inOrder()...)
	}
	if c.diagnostics.errors() > 0 {
		return nil, c.diagnostics
	}
	return c.program, c.diagnostics
}

func (c *fileChecker) file() {
	tree, errs := syntax.Parse(c.text)
	for _, err := range errs {
		c.errorf(err.Span, "%s", err.Message)
	}
	c.lost = tree.Lost
	c.declare(tree.Declarations)
	scope := c.newScope(nil, tree.Definitions)
	for _, p := range tree.Policies {
		c.policy(scope, p)
	}
	c.checkDefinitions(scope)
}

func (c *fileChecker) policy(outer *scope, p *syntax.Policy) {
	checked := &policy.Policy{Name: p.Name.Text, Place: c.place(p.Name.Start)}
	if first, taken := c.policies[checked.Name]; taken {
		c.errorf(p.Name, "policy %s is already defined at %s", checked.Name, first)
	} else {
		c.policies[checked.Name] = checked.Place
	}
	scope := c.newScope(outer, p.Definitions)
	checked.Result = c.rules(scope, p)
	checked.Reevaluation = c.tags(scope, p)
	c.checkDefinitions(scope)
	if checked.Result != nil && checked.Reevaluation != nil {
		c.warnOfSelfCounting(checked)
	}
	c.program.Policies = append(c.program.Policies, checked)
}
