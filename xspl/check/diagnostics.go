package check

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/heimdall-pdp/heimdall/xspl/internal/syntax"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Diagnostic is an error or a warning about a stretch of a file.
type Diagnostic struct {
	policy.Source
	Warning bool
	Message string
}

// String returns file:line:column: [warning: ]text.
func (d Diagnostic) String() string {
	level := ""
	if d.Warning {
		level = "warning: "
	}
	return fmt.Sprintf("%s:%d: %s%s", d.Place, d.Place.Column, level, d.Message)
}

// excerptWidth is how much of a long line is shown on each side of the place.
const excerptWidth = 120

// Excerpt returns the line, and under it carets that mark the stretch.
func (d Diagnostic) Excerpt() string {
	line := []rune(strings.Map(printable, d.Line))
	column := min(d.Place.Column-1, len(line))
	before, after := line[max(0, column-excerptWidth):column], line[column:min(len(line), column+excerptWidth)]
	indent := strings.Map(func(r rune) rune {
		if r == '\t' {
			return r
		}
		return ' '
	}, string(before))
	carets := strings.Repeat("^", max(1, min(len([]rune(d.Text)), len(after))))
	return "    " + string(before) + string(after) + "\n    " + indent + carets
}

// printable keeps a file's control characters from acting on a terminal.
func printable(r rune) rune {
	if r != '\t' && unicode.IsControl(r) {
		return unicode.ReplacementChar
	}
	return r
}

// Diagnostics are in the order of their files and places.
type Diagnostics []Diagnostic

// maxShown caps the report on a file that is not xSPL at all.
const maxShown = 100

// String returns each diagnostic with its excerpt.
func (ds Diagnostics) String() string {
	var lines []string
	for _, d := range ds[:min(len(ds), maxShown)] {
		lines = append(lines, d.String(), d.Excerpt())
	}
	if len(ds) > maxShown {
		lines = append(lines, fmt.Sprintf("and %d more", len(ds)-maxShown))
	}
	return strings.Join(lines, "\n")
}

// Err returns an error that lists all of ds, if any is not a warning.
func (ds Diagnostics) Err() error {
	if slices.ContainsFunc(ds, func(d Diagnostic) bool { return !d.Warning }) {
		return errors.New(ds.String())
	}
	return nil
}

// inOrder sorts one file's diagnostics, and drops those that a definition's
// several uses repeated.
func (ds Diagnostics) inOrder() Diagnostics {
	slices.SortFunc(ds, func(a, b Diagnostic) int {
		return cmp.Or(cmp.Compare(a.Place.Line, b.Place.Line), cmp.Compare(a.Place.Column, b.Place.Column), cmp.Compare(a.Message, b.Message))
	})
	return slices.Compact(ds)
}

func (c *fileChecker) report(at policy.Source, warning bool, message string) {
	c.diagnostics = append(c.diagnostics, Diagnostic{Source: at, Warning: warning, Message: message})
}

func (c *fileChecker) errorf(at syntax.Expr, format string, args ...any) {
	c.report(c.sourceOf(at), false, fmt.Sprintf(format, args...))
}

// reject reports an error in an expression, and returns what stands for it.
func (c *fileChecker) reject(at policy.Source, format string, args ...any) *policy.Expr {
	c.report(at, false, fmt.Sprintf(format, args...))
	return nil
}
