// Package listing shows the admin API's answers to people, as text that is safe on a terminal.
package listing

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/terminal"
)

// Table shows entries of one kind.
type Table[Entry any] struct {
	// none stands for a table without rows.
	none   string
	header string
	row    func(Entry) []string
}

// Show returns the entries under their header.
func (t Table[Entry]) Show(entries []Entry) string {
	if len(entries) == 0 {
		return t.none + "\n"
	}
	return align(slices.Insert(t.cells(entries), 0, strings.Split(t.header, "|")))
}

// Rows returns the entries alone.
func (t Table[Entry]) Rows(entries []Entry) string { return align(t.cells(entries)) }

func (t Table[Entry]) cells(entries []Entry) (rows [][]string) {
	for _, entry := range entries {
		rows = append(rows, t.row(entry))
	}
	return rows
}

// align marks an empty cell unless it is the last, so that columns can be counted.
func align(rows [][]string) string {
	for _, row := range rows {
		for i := range len(row) - 1 {
			row[i] = cmp.Or(row[i], "-")
		}
	}
	return join(terminal.Columns(rows), "", func(line string) string { return line + "\n" })
}

func number(n uint64) string { return strconv.FormatUint(n, 10) }

func moment(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.DateTime)
}

func join[Part any](parts []Part, separator string, show func(Part) string) string {
	texts := make([]string, len(parts))
	for i, part := range parts {
		texts[i] = show(part)
	}
	return strings.Join(texts, separator)
}

// when returns a note if it holds.
func when(holds bool, note string) string {
	if holds {
		return note
	}
	return ""
}

func notes(all ...string) string {
	return strings.Join(slices.DeleteFunc(all, func(note string) bool { return note == "" }), "; ")
}
