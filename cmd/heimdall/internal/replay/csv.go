package replay

import (
	"encoding/csv"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp/simulation"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/typed"
)

// table leaves errors to the writer, which keeps the first.
type table struct{ w *csv.Writer }

func newCSV(w io.Writer, ofChanges bool) table {
	t := table{csv.NewWriter(w)}
	if ofChanges {
		t.write("change", "time", "action", "user", "job",
			"old", "old_time", "old_policy", "old_message", "new", "new_time", "new_policy", "new_message")
	} else {
		t.write("type", "time", "action", "user", "job", "decision", "permitted", "policy", "rule", "message", "detail", "actions")
	}
	return t
}

// add gives what shadow policies did types of its own, so that counting the
// rows of a type never mixes the two.
func (t table) add(f *simulation.Finding) {
	kind, decision, permitted := string(f.Kind), f.Answer.Decision.String(), ""
	job, why := f.Answer.Job, cellsOf(f.Answer.Reasons)
	switch {
	case f.Kind == simulation.Decision:
		permitted = strconv.FormatBool(f.Answer.Permitted)
	case f.Kind == simulation.Emitted:
		job, decision, why.policy = f.Event.Job(), "", f.Policy
	case f.Shadow:
		kind = "shadow-" + kind
	}
	var actions []string
	for _, action := range f.Actions {
		actions = append(actions, string(action.Kind))
	}
	time, action, user := f.Time.String(), f.Event.Action(), f.Event.User()
	t.write(kind, time, action, user, job, decision, permitted, why.policy, why.rule, why.message, why.detail, join(actions))
	if f.Kind == simulation.Decision && len(f.Answer.Shadow) > 0 {
		why = cellsOf(f.Answer.Shadow)
		t.write("shadow-refusal", time, action, user, job, "", "", why.policy, why.rule, why.message, why.detail, "")
	}
}

func (t table) change(c *Change) {
	before, after := cellsOf(c.Old.answer.Reasons), cellsOf(c.New.answer.Reasons)
	t.write(c.Kind.word(), c.Time.String(), c.Action, c.User, c.Job,
		string(c.Old.outcome), c.Old.stopTime(), before.policy, before.message,
		string(c.New.outcome), c.New.stopTime(), after.policy, after.message)
}

type reasonCells struct{ policy, rule, message, detail string }

func cellsOf(reasons []xspl.Reason) reasonCells {
	if len(reasons) == 1 {
		return reasonCells{reasons[0].Policy, reasons[0].Rule, reasons[0].Message, reasons[0].Detail}
	}
	var policies, rules, messages, details []string
	for _, reason := range reasons {
		policies, rules, messages = append(policies, reason.Policy), append(rules, reason.Rule), append(messages, reason.Message)
		if reason.Detail != "" {
			details = append(details, reason.Detail)
		}
	}
	return reasonCells{join(slices.Compact(policies)), join(rules), join(slices.Compact(messages)), join(details)}
}

func join(parts []string) string { return strings.Join(parts, "; ") }

func (t table) write(row ...string) {
	for i, cell := range row {
		row[i] = typed.Cell(cell)
	}
	_ = t.w.Write(row)
}

func (t table) finish() error {
	t.w.Flush()
	return t.w.Error()
}
