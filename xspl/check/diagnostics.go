package check

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/width"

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
	var line, marks strings.Builder
	column, marked := 0, len(d.Text)
	for rest := d.Line; rest != "" && column < d.Place.Column+excerptWidth-1; {
		r, size := utf8.DecodeRuneInString(rest)
		rest = rest[size:]
		switch column++; {
		case column < d.Place.Column-excerptWidth:
			continue
		case column < d.Place.Column && r == '\t':
			marks.WriteRune(r)
		case column < d.Place.Column:
			marks.WriteString(strings.Repeat(" ", cells(r)))
		case marked > 0:
			marks.WriteString(strings.Repeat("^", cells(r)))
			marked -= size
		}
		line.WriteRune(printable(r))
	}
	if !strings.HasSuffix(marks.String(), "^") {
		marks.WriteByte('^')
	}
	return "    " + line.String() + "\n    " + marks.String()
}

// cells returns how wide a terminal draws r.
func cells(r rune) int {
	switch kind := width.LookupRune(r).Kind(); {
	case unicode.In(r, unicode.Mn, unicode.Cf):
		return 0
	case kind == width.EastAsianWide || kind == width.EastAsianFullwidth:
		return 2
	default:
		return 1
	}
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

// String returns each diagnostic with its excerpt. Of very many it gives the
// first, and leaves out warnings before errors.
func (ds Diagnostics) String() string {
	var lines []string
	spare := maxShown - ds.errors()
	for _, d := range ds {
		if d.Warning {
			spare--
		}
		if len(lines) < 2*maxShown && (!d.Warning || spare >= 0) {
			lines = append(lines, d.String(), d.Excerpt())
		}
	}
	if len(ds) > maxShown {
		lines = append(lines, fmt.Sprintf("and %d more", len(ds)-maxShown))
	}
	return strings.Join(lines, "\n")
}

func (ds Diagnostics) errors() (count int) {
	for _, d := range ds {
		if !d.Warning {
			count++
		}
	}
	return count
}

// Err returns an error that lists all of ds, if any is not a warning.
func (ds Diagnostics) Err() error {
	if ds.errors() > 0 {
		return errors.New(ds.String())
	}
	return nil
}

// inOrder sorts diagnostics, and drops those that the several uses of a
// definition or a pattern repeated.
func (ds Diagnostics) inOrder(files []File) Diagnostics {
	rank := map[string]int{}
	for i, file := range files {
		rank[file.Name] = i
	}
	slices.SortFunc(ds, func(a, b Diagnostic) int {
		return cmp.Or(cmp.Compare(rank[a.Place.File], rank[b.Place.File]),
			cmp.Compare(a.Place.Line, b.Place.Line), cmp.Compare(a.Place.Column, b.Place.Column), cmp.Compare(a.Message, b.Message))
	})
	return slices.Compact(ds)
}

func (c *fileChecker) report(at policy.Source, warning bool, message string) {
	c.diagnostics = append(c.diagnostics, Diagnostic{Source: at, Warning: warning, Message: strings.Map(printable, message)})
}

func (c *fileChecker) errorf(at syntax.Expr, format string, args ...any) {
	c.report(c.sourceOf(at), false, fmt.Sprintf(format, args...))
}

// reject reports an error in an expression, and returns what stands for it.
func (c *fileChecker) reject(at policy.Source, format string, args ...any) *policy.Expr {
	c.report(at, false, fmt.Sprintf(format, args...))
	return nil
}
