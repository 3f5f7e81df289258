package web

import (
	"strings"
	"unicode/utf8"

	"github.com/aymanbagabas/go-udiff"

	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/xspl/format"
)

// line is a line of xSPL, in colours.
type line struct {
	Number  int
	Pieces  []piece
	Problem *admin.Diagnostic
}

type piece struct {
	Class format.Class
	Text  string
	// Marked is where the line's problem lies.
	Marked bool
}

// highlight has a last line that is empty if the text ends in a line break.
func highlight(text string) []line {
	lines := []line{{Number: 1}}
	for class, stretch := range format.Highlight(text) {
		for i, text := range strings.Split(stretch, "\n") {
			if i > 0 {
				lines = append(lines, line{Number: len(lines) + 1})
			}
			if last := &lines[len(lines)-1]; text != "" {
				last.Pieces = append(last.Pieces, piece{Class: class, Text: text})
			}
		}
	}
	return lines
}

// listing is a text to be read, with no empty line at its end.
func listing(text string) []line { return highlight(strings.TrimRight(text, "\n")) }

// annotate marks a problem on each line that has any: the first error, or else warning.
func annotate(lines []line, file string, diagnostics []admin.Diagnostic) []line {
	for _, d := range diagnostics {
		if d.File != file || d.Line < 1 || d.Line > len(lines) {
			continue
		}
		if l := &lines[d.Line-1]; l.Problem == nil || l.Problem.Warning && !d.Warning {
			l.Problem = &d
		}
	}
	for i, l := range lines {
		if l.Problem != nil {
			lines[i].Pieces = mark(l.Pieces, l.Problem.Column-1, l.Problem.Column-1+max(l.Problem.Length, 1))
		}
	}
	return lines
}

// mark splits pieces at two places, counted in characters, and marks those between.
func mark(pieces []piece, from, to int) (marked []piece) {
	for _, p := range pieces {
		text, n := []rune(p.Text), utf8.RuneCountInString(p.Text)
		start, end := min(max(from, 0), n), min(max(to, 0), n)
		for i, stretch := range [][]rune{text[:start], text[start:end], text[end:]} {
			if len(stretch) > 0 {
				marked = append(marked, piece{p.Class, string(stretch), i == 1})
			}
		}
		from, to = from-n, to-n
	}
	return marked
}

// hunk is some changed lines, with those around them.
type hunk []changedLine

// changedLine has the number 0 on the side that lacks it.
type changedLine struct {
	Old, New int
	Pieces   []piece
}

// difference has no hunk if the texts are the same.
func difference(before, after string) (hunks []hunk) {
	const context = 3
	diff, _ := udiff.ToUnifiedDiff("", "", before, udiff.Lines(before, after), context) // the edits are of this text
	oldLines, newLines := highlight(before), highlight(after)
	grown := 0
	for _, h := range diff.Hunks {
		var lines hunk
		old := max(h.FromLine, 1)
		for _, l := range h.Lines {
			switch l.Kind {
			case udiff.Delete:
				lines = append(lines, changedLine{old, 0, oldLines[old-1].Pieces})
				old, grown = old+1, grown-1
			case udiff.Insert:
				lines = append(lines, changedLine{0, old + grown, newLines[old+grown-1].Pieces})
				grown++
			default:
				lines = append(lines, changedLine{old, old + grown, newLines[old+grown-1].Pieces})
				old++
			}
		}
		hunks = append(hunks, lines)
	}
	return hunks
}
