// Package format lays out xSPL in its one style.
//
// It works on tokens, and asks the parser only whether they are valid and
// whether the result still says the same. Three passes follow each other: a
// reader gives each token its spelling and its role, layout places the tokens
// and comments on lines, and render aligns the trailing comments.
package format

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/heimdall-pdp/heimdall/xspl/check"
	"github.com/heimdall-pdp/heimdall/xspl/internal/syntax"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// File returns a policy file in the canonical style, as UTF-8 with \n for line
// ends. Its comments and its meaning stay, and formatting it again changes
// nothing. If the file has syntax errors, the error's text shows them as
// [check.Diagnostics] does.
func File(file check.File) (string, error) {
	source := syntax.Decode(file.Text)
	tree, faults := syntax.Parse(source)
	if len(faults) > 0 {
		return "", errors.New(diagnose(file.Name, source, faults).String())
	}
	lexemes := syntax.Lexemes(source)
	text := render(layout(read(lexemes)))
	if !same(tree, lexemes, text) {
		return "", fmt.Errorf("%s: not formatted, as that would change its meaning or comments; this is a fault in Heimdall", file.Name)
	}
	return text, nil
}

func diagnose(name, source string, faults []syntax.Error) check.Diagnostics {
	slices.SortStableFunc(faults, func(a, b syntax.Error) int { return a.Start - b.Start })
	var diagnostics check.Diagnostics
	place, at := policy.Place{File: name, Line: 1, Column: 1}, 0
	line, _, _ := strings.Cut(source, "\n")
	for _, fault := range faults {
		passed := source[at:fault.Start]
		if last := strings.LastIndexByte(passed, '\n'); last >= 0 {
			place.Line, place.Column = place.Line+strings.Count(passed, "\n"), 1
			line, _, _ = strings.Cut(source[at+last+1:], "\n")
			passed = passed[last+1:]
		}
		place.Column, at = place.Column+utf8.RuneCountInString(passed), fault.Start
		diagnostics = append(diagnostics, check.Diagnostic{
			Source: policy.Source{Place: place, Text: source[fault.Start:fault.End], Line: line}, Message: fault.Message,
		})
	}
	return diagnostics
}
