// Package report writes the benchmark's figures as Markdown and as a plot.
package report

import (
	"fmt"
	"strings"
)

// Bound is a target for a ratio. The zero Bound is no target.
type Bound struct {
	limit   float64
	atLeast bool
}

// AtMost is met by a ratio up to limit.
func AtMost(limit float64) Bound { return Bound{limit: limit} }

// AtLeast is met by a ratio from limit on.
func AtLeast(limit float64) Bound { return Bound{limit, true} }

// Comparison is a line of the table of targets. Its ratio is A over B.
type Comparison struct {
	Name   string
	A, B   Figure
	Target Bound
	// Reduced says that it was measured at less than the size that its target is for.
	Reduced bool
}

func (c Comparison) cells() []string {
	ratio := c.A.value / c.B.value
	target, met := "≤ ", ratio <= c.Target.limit
	if c.Target.atLeast {
		target, met = "≥ ", ratio >= c.Target.limit
	}
	target += fmt.Sprint(c.Target.limit)
	result := "MISSED"
	if met {
		result = "met"
	}
	if c.Reduced {
		result += " (reduced size)"
	}
	if c.Target == (Bound{}) {
		target, result = "", ""
	}
	return []string{c.Name, c.A.String(), c.B.String(), number(ratio), target, result}
}

// Table is a table of absolute figures.
type Table struct {
	Title  string
	Header []string
	Rows   [][]string
}

// Add appends a row.
func (t *Table) Add(name string, figures ...Figure) {
	row := []string{name}
	for _, f := range figures {
		row = append(row, f.String())
	}
	t.Rows = append(t.Rows, row)
}

// Report collects what a run has measured.
type Report struct {
	comparisons []Comparison
	tables      []*Table
}

// Compare adds a line to the table of targets.
func (r *Report) Compare(c Comparison) { r.comparisons = append(r.comparisons, c) }

// Table returns the table with this title, which it starts if there is none.
func (r *Report) Table(title string, header ...string) *Table {
	for _, t := range r.tables {
		if t.Title == title {
			return t
		}
	}
	t := &Table{Title: title, Header: header}
	r.tables = append(r.tables, t)
	return t
}

// Markdown returns the tables that have rows, the targets first.
func (r *Report) Markdown() string {
	targets := &Table{Title: "Targets", Header: []string{"A against B", "A", "B", "A ÷ B", "Target", "Result"}}
	for _, c := range r.comparisons {
		targets.Rows = append(targets.Rows, c.cells())
	}
	var text strings.Builder
	line := func(cells []string) { fmt.Fprintf(&text, "| %s |\n", strings.Join(cells, " | ")) }
	for _, t := range append([]*Table{targets}, r.tables...) {
		if len(t.Rows) == 0 {
			continue
		}
		fmt.Fprintf(&text, "\n### %s\n\n", t.Title)
		line(t.Header)
		fmt.Fprintf(&text, "|---|%s\n", strings.Repeat("--:|", len(t.Header)-1))
		for _, row := range t.Rows {
			line(row)
		}
	}
	return text.String()
}
