package explain

import (
	"fmt"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/terminal"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Usage returns where a user stands as text.
func Usage(u pdp.Usage) string {
	var text strings.Builder
	fmt.Fprintf(&text, "Usage of %s at %s\n", terminal.Shown(u.User), moment(u.Time))
	if len(u.Standings) == 0 {
		text.WriteString("\nNo policy decides any request.\n")
	}
	for _, s := range u.Standings {
		fmt.Fprintf(&text, "\n%s", request(s.Request))
		if s.Latest.IsZero() {
			text.WriteString(" (no earlier request to go by)")
		}
		text.WriteString("\n")
		writeQuotas(&text, s)
		if len(s.Missing) > 0 {
			fmt.Fprintf(&text, "More rules may apply: their trigger %s.\n", needs(s.Missing))
		}
		if writeAnswer(&text, s.Answer); s.Retry != nil {
			text.WriteString(retry(*s.Retry, u.Time) + "\n")
		}
	}
	return text.String()
}

func writeQuotas(text *strings.Builder, s pdp.Standing) {
	if len(s.Quotas) == 0 {
		text.WriteString("No quota applies.\n")
		return
	}
	rows := [][]string{{"POLICY", "QUOTA", "USED", "LIMIT", "REMAINING", ""}}
	for _, q := range s.Quotas {
		amount := func(n decimal.Number) string {
			if !q.Known() {
				return "?"
			}
			return eval.Human(xspl.Number(n), q.Unit)
		}
		name := q.Policy
		if q.Shadow {
			name += " (shadow)"
		}
		remark := note(q)
		// A user's real requests may well have the field, and count against another amount.
		if remark == "" && len(q.Defaulted) > 0 && s.Latest.IsZero() {
			remark = "by default; to be sure, " + needs(q.Defaulted)
		}
		rows = append(rows, []string{name, q.Name, amount(q.Used), amount(q.Limit), amount(q.Remaining), remark})
	}
	for _, row := range terminal.Columns(rows) {
		text.WriteString("  " + row + "\n")
	}
}

func note(q pdp.Quota) string {
	switch {
	case q.Waived:
		return "waived"
	case len(q.Missing) > 0:
		return needs(q.Missing)
	case q.Error != "":
		return "error: " + q.Error
	case q.Exceeded && q.Remaining.Sign() > 0:
		return "too little for " + eval.Human(xspl.Number(q.Asked), q.Unit)
	case q.Exceeded:
		return "used up"
	default:
		return ""
	}
}

func needs(fields []xspl.Field) string {
	text := "needs"
	for _, field := range fields {
		text += " --set " + terminal.Shown(string(field)) + "=…"
	}
	return text
}

func retry(r pdp.Retry, now time.Time) string {
	switch {
	case !r.At.IsZero():
		seconds := (r.At.Sub(now) + time.Second - 1) / time.Second
		return fmt.Sprintf("May try again at %s, in %s.", moment(r.At), eval.Human(xspl.Int(int64(seconds)), policy.Duration))
	case !r.NotBy.IsZero():
		return fmt.Sprintf("Waiting alone does not help: with running jobs still running, it is refused on %s too.", r.NotBy.Format(time.DateOnly))
	default:
		return "When to try again is not known: " + terminal.Shown(r.Unknown) + "."
	}
}
