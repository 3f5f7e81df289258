package sacct

import (
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
)

// row holds the text of each column, or "" for one that the layout lacks.
type row [columnCount]string

// maxCuts bounds the work that one row can cause.
const maxCuts = 10000

// read takes a line as a run. sacct does not escape a delimiter in the text
// that users write, so every way of sharing surplus cells among such columns
// is tried. Those that can be read must agree, but for the job's name.
func (l *layout) read(line string, zone *time.Location) (found run, err error) {
	cells := l.split(line)
	surplus := len(cells) - len(l.columns)
	if surplus < 0 || surplus > 0 && len(l.elastic) == 0 {
		return run{}, fmt.Errorf("expected %d columns, but this line has %d", len(l.columns), len(cells))
	}
	if surplus >= len(l.columns)-1 && l.endsInAnotherLine(cells, zone) {
		return run{}, errors.New("this looks like two lines without a line break between them")
	}
	extra, cuts := make([]int, len(l.elastic)), 0
	for range shares(surplus, extra) {
		r, bad := l.cut(cells, extra).run(zone)
		switch cuts++; {
		case cuts > maxCuts || bad == nil && found.id != "" && !r.sameButForName(found):
			return run{}, fmt.Errorf("cannot tell which columns hold the %q in this line's text; ask sacct for JobName last and for no other text", l.delimiter)
		case bad != nil:
			// The usual cause of a surplus is the first such column, which gets all of it last.
			err = bad
		case found.id == "":
			found = r
		}
	}
	if found.id == "" {
		return run{}, err
	}
	return found, nil
}

func (l *layout) split(line string) []string {
	cells := strings.Split(line, l.delimiter)
	if slices.Contains([]string{",", ";", "\t"}, l.delimiter) && strings.Contains(line, `"`) {
		// A spreadsheet has saved it, unless the quotes are a user's.
		quoted := csv.NewReader(strings.NewReader(line))
		quoted.Comma = rune(l.delimiter[0])
		if unquoted, err := quoted.Read(); err == nil {
			cells = unquoted
		}
	}
	if last := len(cells) - 1; l.closed && last >= len(l.columns) && strings.TrimSpace(cells[last]) == "" {
		return cells[:last]
	}
	return cells
}

// shares sets parts to each way of adding up to total, and yields after each.
func shares(total int, parts []int) func(yield func() bool) {
	return func(yield func() bool) {
		if len(parts) <= 1 {
			copy(parts, []int{total})
			yield()
			return
		}
		for parts[0] = 0; parts[0] <= total; parts[0]++ {
			for range shares(total-parts[0], parts[1:]) {
				if !yield() {
					return
				}
			}
		}
	}
}

// cut gives each elastic column its extra cells.
func (l *layout) cut(cells []string, extra []int) *row {
	var r row
	elastic := l.elastic
	for i, c := range l.columns {
		n := 1
		if len(extra) > 0 && elastic[0] == i {
			n, elastic, extra = 1+extra[0], elastic[1:], extra[1:]
		}
		if c > freeText {
			r[c] = cmp.Or(r[c], strings.TrimSpace(strings.Join(cells[:n], l.delimiter)))
		}
		cells = cells[n:]
	}
	return &r
}

// endsInAnotherLine catches dumps that were joined although the first had no
// last line break. A job's name would swallow the other line.
func (l *layout) endsInAnotherLine(cells []string, zone *time.Location) bool {
	tail := slices.Clone(cells[len(cells)-len(l.columns):])
	if _, isHeader := parseHeader(strings.Join(tail[1:], l.delimiter)); isHeader {
		return true
	}
	first, _ := l.cut(cells, nil).run(zone)
	tail[0] = cells[0] // the two lines share that cell
	second, _ := l.cut(tail, nil).run(zone)
	return first.id != "" && second.id != ""
}
