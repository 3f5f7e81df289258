package story

import (
	"fmt"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/simulation"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
	"github.com/heimdall-pdp/heimdall/xspl/typed"
)

// happening is an infraction, a warning or an error. Some line must expect it.
type happening struct {
	simulation.Finding
	// line is the at line that brought it.
	line int
	// deeds are the actions that were run.
	deeds []*deed
	// expected is set by a line that names it, and blamed by a failure that does.
	expected, blamed bool
}

// deed is an action, with the fact that it emitted.
type deed struct {
	pdp.Action
	fact     xspl.Event
	expected bool
}

func newHappening(f *simulation.Finding, line int) *happening {
	h := &happening{Finding: *f, line: line}
	if !f.Shadow {
		for _, a := range f.Actions {
			h.deeds = append(h.deeds, &deed{Action: a})
		}
	}
	return h
}

// emitted gives a fact to the first emit that has none, and reports whether there was one.
func (h *happening) emitted(fact xspl.Event) bool {
	i := slices.IndexFunc(h.deeds, func(d *deed) bool { return d.Kind == pdp.Emit && d.fact.Action() == "" })
	if i >= 0 {
		h.deeds[i].fact = fact
	}
	return i >= 0
}

// covered needs each action to be expected, so that a mail cannot hide a kill.
func (h *happening) covered() bool {
	return h.expected || len(h.deeds) > 0 && !slices.ContainsFunc(h.deeds, func(d *deed) bool { return !d.expected })
}

// is reports whether x names h, or with an action one of its deeds' origin.
func (h *happening) is(x *expectation, c clock) bool {
	switch {
	case h.Shadow != x.shadow,
		x.subject != action && x.subject != deny && string(x.subject) != string(h.Kind),
		x.at != nil && c.resolve(*x.at) != h.Time,
		len(x.by) > 0 && !slices.Contains(x.by, h.Policy):
		return false
	}
	return hasKeys(x, h.Event, h.Policy)
}

// hasKeys looks at the keys that are not those of an action.
func hasKeys(x *expectation, e xspl.Event, policyName string) bool {
	for _, key := range x.keys {
		want := typed.Unquote(key.Value)
		if key.Field == "job" && want != e.Job() || key.Field == "user" && want != e.User() || key.Field == "policy" && want != policyName {
			return false
		}
	}
	return true
}

func (d *deed) is(x *expectation, schema policy.Schema) bool {
	if x.kind != "" && x.kind != d.Kind {
		return false
	}
	return !slices.ContainsFunc(x.keys, func(key pdp.Override) bool { return !d.has(key, schema) })
}

func (d *deed) has(key pdp.Override, schema policy.Schema) bool {
	switch want := typed.Unquote(key.Value); {
	case slices.Contains(keys, string(key.Field)):
		return true
	case d.Kind == pdp.Emit && key.Field == "fact":
		return xspl.FoldAction(want) == xspl.FoldAction(d.fact.Action())
	case d.Kind == pdp.Emit:
		v, err := valueOf(key, schema.Lookup(d.fact.Action()))
		return err == nil && v == d.fact.Get(key.Field)
	case key.Field == "to":
		recipients, _ := typed.Items(d.To)
		return want == d.To || slices.Contains(recipients, want)
	case key.Field == "text":
		return strings.Contains(d.Text, want)
	default:
		return strings.Contains(d.URL, want)
	}
}

// describe returns h in the words of the lines that would expect it.
func (h *happening) describe(c clock) string {
	origin := pair("job", h.Event.Job()) + pair("user", h.Event.User()) + pair("policy", h.Policy) + pair("at", c.show(h.Time))
	var deeds []string
	for _, d := range h.deeds {
		if !d.expected {
			deeds = append(deeds, d.describe())
		}
	}
	switch {
	case h.Shadow:
		return "shadow " + string(h.Kind) + origin
	case len(deeds) == 0:
		return string(h.Kind) + origin
	}
	return fmt.Sprintf("%s%s with action %s", h.Kind, origin, strings.Join(deeds, " and "))
}

func (d *deed) describe() string {
	text := string(d.Kind) + pair("to", d.To) + pair("text", d.Text) + pair("url", d.URL) + pair("fact", d.fact.Action())
	for field, v := range d.fact.All() {
		if field != xspl.FieldAction && v != d.Event.Get(field) {
			text += fmt.Sprintf(" %s=%s", field, v)
		}
	}
	return text
}

func pair(key, value string) string {
	switch {
	case value == "":
		return ""
	case strings.ContainsAny(value, " \t\n\"["):
		return fmt.Sprintf(" %s=%q", key, value)
	}
	return " " + key + "=" + value
}
