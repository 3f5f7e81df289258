package explain

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/terminal"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Tree returns an explanation as text.
func Tree(x pdp.Explanation) string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s, at %s\n", request(x.Request), moment(x.Request.Time.UTC()))
	if writeAnswer(&text, x.Answer); x.Undeclared {
		fmt.Fprintf(&text, "No policy file declares the action %q.\n", x.Request.Action())
	}
	for _, p := range x.Policies {
		text.WriteString("\n")
		line(p, nil).write(&text, "", "")
	}
	return text.String()
}

func moment(t time.Time) string { return t.UTC().Format(time.RFC3339) }

// request returns an event as explain takes it, less what tells how it was sent.
func request(e xspl.Event) string {
	var fields []string
	for field, v := range e.All() {
		if field == xspl.FieldAction || field == xspl.FieldSource || field == xspl.FieldReported {
			continue
		}
		value := v.String()
		if text := v.Text(); text != "" && value == `"`+text+`"` && !strings.Contains(text, " ") {
			value = text
		}
		fields = append(fields, terminal.Shown(string(field))+"="+value)
	}
	return strings.Join(append([]string{terminal.Shown(e.Action())}, fields...), " ")
}

func writeAnswer(text *strings.Builder, a pdp.Answer) {
	if a.Decision == xspl.NotApply && a.Permitted {
		text.WriteString("NOT_APPLY: no policy applies, so it is permitted\n")
	} else {
		text.WriteString(terminal.Shown(a.String()) + "\n")
	}
	for _, reason := range a.Shadow {
		text.WriteString("In shadow mode, would be refused by " + terminal.Shown(reason.String()) + "\n")
	}
}

// branch is a line of the tree.
type branch struct {
	text  string
	below []branch
}

func (b branch) write(text *strings.Builder, first, rest string) {
	text.WriteString(first + b.text + "\n")
	for i, next := range b.below {
		if i < len(b.below)-1 {
			next.write(text, rest+"├─ ", rest+"│  ")
		} else {
			next.write(text, rest+"└─ ", rest+"   ")
		}
	}
}

// line gives a step's place where it is not that of its parent.
func line(s, parent *pdp.Step) branch {
	title := s.Text
	if s.Kind != pdp.ExpressionStep {
		title = string(s.Kind) + " " + title
	}
	if s.Definition != "" {
		title += " = " + s.Definition
	}
	b := branch{text: terminal.Shown(title) + " → " + terminal.Shown(result(s))}
	if parent == nil || s.Place != parent.Place {
		b.text += "  (" + terminal.Shown(s.Place) + ")"
	}
	// That the action is the action needs no showing.
	if s.Kind != pdp.TriggerStep || s.Value != "true" || readsEvents(s) {
		for _, part := range s.Parts {
			b.below = append(b.below, line(part, s))
		}
	}
	if s.Cut {
		b.below = append(b.below, branch{text: "… the rest is left out, as the tree is too large"})
	}
	if s.Events != nil {
		b.below = append(b.below, events(s.Events))
	}
	return b
}

func result(s *pdp.Step) string {
	switch {
	case s.Skipped:
		return "not evaluated"
	case s.Error != "" && slices.ContainsFunc(s.Parts, func(part *pdp.Step) bool { return part.Error != "" }):
		return "error"
	case s.Error != "":
		return "error: " + s.Error
	case s.Shadow:
		return s.Value + ", in shadow mode"
	default:
		return s.Value
	}
}

func readsEvents(s *pdp.Step) bool {
	return s.Events != nil || slices.ContainsFunc(s.Parts, readsEvents)
}

func events(c *pdp.Contributions) branch {
	var b branch
	switch {
	case c.Unknown != "":
		b.text = "its events are not listed: " + terminal.Shown(c.Unknown)
	case c.Count == 0:
		b.text = "no events"
	case c.Count == 1:
		b.text = "1 event"
	case len(c.Latest) < c.Count:
		b.text = fmt.Sprintf("%d events, the latest %d", c.Count, len(c.Latest))
	default:
		b.text = fmt.Sprintf("%d events", c.Count)
	}
	var rows [][]string
	for _, e := range c.Latest {
		rows = append(rows, []string{moment(e.Time), e.Action, cmp.Or(e.User, "-"), cmp.Or(e.Job, "-"), e.Amount})
	}
	for _, row := range terminal.Columns(rows) {
		b.below = append(b.below, branch{text: row})
	}
	return b
}
