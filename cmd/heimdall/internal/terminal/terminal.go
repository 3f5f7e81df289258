// Package terminal makes text from traces, policies and servers safe to print, and lays it out.
package terminal

import (
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"text/tabwriter"
	"unicode"
	"unicode/utf8"

	"golang.org/x/term"
)

// Shown keeps a line of text from acting on a terminal or on what is around it.
func Shown(text string) string {
	if !utf8.ValidString(text) || strings.IndexFunc(text, func(r rune) bool { return !unicode.IsGraphic(r) }) >= 0 {
		return strconv.Quote(text)
	}
	return text
}

// Harmless replaces a character that a terminal would obey, in a text of many lines.
func Harmless(r rune) rune {
	if !unicode.IsGraphic(r) && r != '\n' && r != '\t' {
		return unicode.ReplacementChar
	}
	return r
}

// Columns returns a line for each row, with its cells aligned and as [Shown] gives them.
func Columns(rows [][]string) []string {
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		for _, cell := range row {
			_, _ = fmt.Fprint(w, Shown(cell), "\t") // into memory
		}
		_, _ = fmt.Fprintln(w)
	}
	_ = w.Flush()
	var lines []string
	for line := range strings.Lines(text.String()) {
		lines = append(lines, strings.TrimRight(line, " \n"))
	}
	return lines
}

// Is reports whether w is a terminal.
func Is(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}
