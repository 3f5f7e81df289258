package pip

import (
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Cost is what one aggregate of a policy costs.
type Cost struct {
	policy.Source
	// Decision says what a decision does for it, and Keeps what is held.
	Decision, Keeps string
	// Unbounded marks a scan of events that nothing ever lets go.
	Unbounded bool
	// SharedWith names the earlier policy whose state it uses, if any.
	SharedWith string
}

// Costs returns the costs of each of a program's policies.
func Costs(program *policy.Program) [][]Cost {
	p, owners := newPlanner(), map[*view]string{}
	all := make([][]Cost, len(program.Policies))
	for i, deployed := range program.Policies {
		for _, q := range p.writtenIn(deployed) {
			cost := q.cost()
			if owner, shared := owners[q.views[0]]; !shared {
				owners[q.views[0]] = deployed.Name
			} else if owner != deployed.Name {
				cost.SharedWith = owner
			}
			if !slices.Contains(all[i], cost) {
				all[i] = append(all[i], cost)
			}
		}
	}
	return all
}

func (q *query) texts(r role, text func(term) string) string {
	var texts []string
	for _, t := range q.terms {
		if t.role == r {
			texts = append(texts, strings.Join(strings.Fields(text(t)), " "))
		}
	}
	return strings.Join(texts, " and ")
}

func (q *query) cost() Cost {
	keyOf := func(t term) string { return t.member.Text }
	v := q.views[0]
	cost := Cost{Source: q.expr.Source}
	groups := ""
	if keys := q.texts(group, keyOf); keys != "" {
		groups = " for each " + keys
	}
	if keys := q.texts(exclusion, keyOf); keys != "" {
		groups += ", also split by " + keys
	}
	events, bounded := v.retention()
	cost.Keeps = [...]string{
		keepTally: "a total", keepRanged: "a total at each value of " + q.texts(bound, keyOf),
		keepLeast: "the least values", keepGreatest: "the greatest values", keepValues: "the distinct values", keepList: "a list",
	}[q.keeps] + groups + "; " + events

	if !bounded && q.keeps != keepList && q.tellsEventsApart() {
		cost.Keeps += ", but one such item for each event, so it grows with the history"
	}

	rounds := q.expr.Each != nil && q.keeps != keepList && divides(q.expr.Each)
	switch cause := q.texts(residual, func(t term) string { return t.whole.Text }); {
	case q.keeps == keepList && cause != "":
		cost.Decision = "scans the list, for " + cause
	case q.keeps == keepList || rounds:
		cost.Decision = "scans the members, for " + strings.Join(strings.Fields(q.expr.Each.Text), " ")
	case q.expr.Op == policy.CountDistinct && (len(q.views) > 1 || q.groupsByList()):
		cost.Decision = "reads the distinct values of all its groups but the largest"
	case q.keeps == keepTally || q.keeps == keepValues:
		cost.Decision = "constant time"
	default:
		cost.Decision = "logarithmic time"
	}
	cost.Unbounded = (q.keeps == keepList || rounds) && !bounded
	return cost
}

// tellsEventsApart reports whether state is kept by a field that is seldom the
// same for two events.
func (q *query) tellsEventsApart() bool {
	fields := map[xspl.Field]bool{}
	for _, t := range q.terms {
		if t.role == group || t.role == exclusion || t.role == bound {
			fieldsOf(t.member, fields)
		}
	}
	if q.keeps == keepValues || q.keeps != keepTally && q.keeps != keepRanged && !q.views[0].extremeOnly {
		fieldsOf(q.expr.Each, fields)
	}
	return fields[xspl.FieldJob] || fields[xspl.FieldTime] || fields[xspl.FieldSeq] || fields[xspl.FieldID]
}

func (q *query) groupsByList() bool {
	return slices.ContainsFunc(q.terms, func(t term) bool { return t.role == group && t.test.Op == policy.InList })
}

// retention says which events a view holds, and whether they ever go.
func (v *view) retention() (events string, bounded bool) {
	// A window is a condition that an event fails once it is very old.
	ancient := eval.Scope{Current: xspl.Event{Time: xspl.Never - 1}}
	timed := v.each != nil && v.each.Uses&policy.UsesClock != 0 && !isMeasure(v.each)
	for _, s := range v.steps {
		if s.condition != nil && s.condition.Uses&policy.UsesClock != 0 {
			if holds, err := ancient.Holds(s.condition); !holds && err == nil && (s.trend == falls || !turns(s.condition)) {
				return "the events inside the window", true
			}
			timed = true
		}
	}
	for _, j := range v.joins {
		if _, windowed := j.view.retention(); j.negated && !windowed {
			return "the events whose " + j.item.Text + " has not yet turned up in the other set", true
		}
	}
	switch {
	case len(v.joins) > 0 || v.keeps == keepList:
		return "every event that may be a member", false
	case timed:
		return "each event while time can change its part", false
	default:
		return "no events", false
	}
}
