package replay

import (
	"encoding/csv"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp/simulation"
)

// table leaves errors to the writer, which keeps the first.
type table struct{ w *csv.Writer }

func newCSV(w io.Writer) table {
	t := table{csv.NewWriter(w)}
	_ = t.w.Write([]string{"type", "time", "action", "user", "job", "decision", "permitted", "policy", "rule", "message"})
	return t
}

func (t table) add(f *simulation.Finding) {
	var policies, rules, messages []string
	for _, reason := range f.Answer.Reasons {
		policies, rules, messages = append(policies, reason.Policy), append(rules, reason.Rule), append(messages, reason.Message)
	}
	permitted := ""
	if f.Kind == simulation.Decision {
		permitted = strconv.FormatBool(f.Answer.Permitted)
	}
	row := []string{
		string(f.Kind), f.Time.String(), f.Event.Action(), f.Event.User(), f.Answer.Job, f.Answer.Decision.String(), permitted,
		strings.Join(slices.Compact(policies), "; "), strings.Join(rules, "; "), strings.Join(messages, "; "),
	}
	for i, cell := range row {
		row[i] = inert(cell)
	}
	_ = t.w.Write(row)
}

// inert keeps a spreadsheet from taking text for a formula.
func inert(cell string) string {
	if strings.IndexAny(strings.TrimLeft(cell, " "), "=+-@\t\r\n") == 0 {
		return "'" + cell
	}
	return cell
}

func (t table) finish() error {
	t.w.Flush()
	return t.w.Error()
}
