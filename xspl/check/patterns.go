package check

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl/internal/syntax"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Pattern describes a policy with parameters.
type Pattern struct {
	Name  string
	Place policy.Place
	// Doc is the // comment above it, with its line breaks.
	Doc        string
	Parameters []Parameter
	// Extends names the pattern that it extends, if any.
	Extends string
	// Abstract means that it has no result or deadline, and is only a base for others.
	Abstract bool
}

// Parameter describes a parameter of a pattern.
type Parameter struct {
	Name string
	// Type is string, number, duration, size, count, share, hour, bool or list.
	// One with Choices is a string.
	Type    string
	Choices []string
	// Default is xSPL, or "" if an argument must be given.
	Default string
	// Doc is the // comment above it or after it, on one line. One that has none
	// takes that of the same name in the pattern that its own extends.
	Doc string
}

// Patterns describes the library's patterns, in the order of their names.
func (l Library) Patterns() []Pattern {
	shipped := newChecker(l).readLibrary()
	var patterns []Pattern
	for _, name := range slices.Sorted(maps.Keys(shipped)) {
		if shipped[name].Pattern {
			patterns = append(patterns, describe(shipped[name], shipped, maxLineage))
		}
	}
	return patterns
}

func describe(p *written, shipped map[string]*written, depth int) Pattern {
	base, pattern := Pattern{Abstract: true}, Pattern{Name: p.Name.Text, Place: p.place(), Doc: p.file.commentAbove(p.Name)}
	if p.Extends != nil && shipped[p.Extends.Text] != nil && depth > 0 {
		pattern.Extends, base = p.Extends.Text, describe(shipped[p.Extends.Text], shipped, depth-1)
	}
	pattern.Abstract = base.Abstract && !slices.ContainsFunc(p.Rules, func(r *syntax.Rule) bool { return r.Result }) && !p.hasTag(tagDeadline)
	for _, n := range p.Parameters {
		parameter := Parameter{Name: n.Name.Text, Type: cmp.Or(strings.ToLower(n.Type.Text), "string"), Choices: n.Choices, Doc: p.file.commentAfter(n)}
		if parameter.Doc == "" && p.file.place(n.Start).Line != pattern.Place.Line {
			parameter.Doc = strings.Join(strings.Fields(p.file.commentAbove(n)), " ")
		}
		if i := slices.IndexFunc(base.Parameters, func(other Parameter) bool { return other.Name == parameter.Name }); i >= 0 {
			parameter.Doc = cmp.Or(parameter.Doc, base.Parameters[i].Doc)
		}
		if n.Default != nil {
			parameter.Default = p.file.sourceOf(n.Default).Text
		}
		pattern.Parameters = append(pattern.Parameters, parameter)
	}
	return pattern
}

func (s *source) commentAbove(n syntax.Expr) string {
	var lines []string
	for line := s.place(n.Extent().Start).Line - 1; line > 0; line-- {
		text, isComment := strings.CutPrefix(strings.TrimSpace(s.line(line)), "//")
		if !isComment {
			break
		}
		lines = slices.Insert(lines, 0, strings.TrimPrefix(text, " "))
	}
	return strings.Join(lines, "\n")
}

func (s *source) commentAfter(n syntax.Expr) string {
	rest, _, _ := strings.Cut(s.text[n.Extent().End:], "\n")
	if text, isComment := strings.CutPrefix(strings.TrimLeft(rest, ", \t"), "//"); isComment {
		return strings.TrimSpace(text)
	}
	return ""
}
