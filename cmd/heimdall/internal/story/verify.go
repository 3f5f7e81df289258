package story

import (
	"fmt"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/simulation"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/typed"
)

// mostShown bounds the happenings that one failure, or one check, lists.
const mostShown = 10

func (p *play) verify(x *expectation) {
	p.checkPolicyNames(x)
	switch {
	case x.subject == message:
		p.verifyMessage(x)
	case !x.aboutHappenings():
		p.verifyAnswer(x)
	case x.shadow && x.subject == deny && p.shadowRefuses(x):
		if p.spoken = fullText(p.request.Answer); x.no {
			p.fail(p.line, "got shadow deny, want "+x.text, p.spoken)
		}
	default:
		p.verifyHappening(x)
	}
}

// checkPolicyNames keeps a misspelt name from making expect no hold for ever.
func (p *play) checkPolicyNames(x *expectation) {
	var known []string
	for _, pol := range p.program.Policies {
		known = append(known, pol.Name)
	}
	named := slices.Clone(x.by)
	for _, key := range x.keys {
		if key.Field == "policy" {
			named = append(named, typed.Unquote(key.Value))
		}
	}
	for _, name := range named {
		switch {
		case slices.Contains(known, name):
		case x.no:
			p.fail(p.line, unknown("policy", name, known).Error())
		default:
			p.warn(p.line, unknown("policy", name, known).Error())
		}
	}
}

// fullText is all that an answer says.
func fullText(a pdp.Answer) string {
	if len(a.Shadow) == 0 {
		return a.String()
	}
	return a.String() + "; in shadow, " + pdp.Answer{Decision: xspl.Deny, Reasons: a.Shadow}.String()
}

func (p *play) verifyMessage(x *expectation) {
	switch {
	case p.spoken == "":
		p.fail(p.line, "got no answer or infraction yet, want "+x.text)
	case !strings.Contains(p.spoken, x.substring):
		p.fail(p.line, "got another text, want "+x.text, p.spoken)
	}
}

func (p *play) verifyAnswer(x *expectation) {
	if p.request == nil {
		p.fail(p.line, "got no answer, want "+x.text, p.unanswered)
		return
	}
	a := p.request.Answer
	p.spoken = fullText(a)
	got, names := strings.ToLower(a.Decision.String()), policiesOf(a.Reasons)
	holds := string(x.subject) == got || x.subject == permitted && a.Permitted || x.subject == refused && !a.Permitted
	if holds && containsAll(names, x.by) {
		return
	}
	if len(names) > 0 {
		got += " by " + strings.Join(names, ", ")
	}
	reason := ""
	if len(a.Reasons)+len(a.Shadow) > 0 {
		reason = p.spoken
	} else if len(p.applied) > 0 {
		reason = "allowed by " + strings.Join(p.applied, ", ")
	}
	p.fail(p.line, fmt.Sprintf("got %s, want %s", got, x.text), reason)
}

func policiesOf(reasons []xspl.Reason) (names []string) {
	for _, r := range reasons {
		if r.Policy != "" && !slices.Contains(names, r.Policy) {
			names = append(names, r.Policy)
		}
	}
	return names
}

func containsAll(names, wanted []string) bool {
	return !slices.ContainsFunc(wanted, func(name string) bool { return !slices.Contains(names, name) })
}

// shadowRefuses reports whether the last request is the shadow denial that x names.
func (p *play) shadowRefuses(x *expectation) bool {
	if p.request == nil || x.at != nil && p.resolve(*x.at) != p.request.Time {
		return false
	}
	names := policiesOf(p.request.Answer.Shadow)
	return containsAll(names, x.by) && slices.ContainsFunc(names, func(name string) bool { return hasKeys(x, p.request.Event, name) })
}

func (p *play) verifyHappening(x *expectation) {
	p.checked = true
	var offending []*happening
	for _, h := range p.pending {
		switch mark := p.match(x, h); {
		case mark == nil:
		case !x.no:
			*mark, p.spoken = true, fullText(h.Answer)
			return
		case !h.covered() && !h.blamed:
			offending = append(offending, h)
		}
	}
	if !x.no {
		offending = slices.DeleteFunc(slices.Clone(p.pending), func(h *happening) bool { return h.covered() })
	}
	switch {
	case len(offending) > 0:
		details := []string{offending[0].Answer.String()}
		for i, h := range offending {
			if h.blamed = true; i > 0 && i < mostShown {
				details = append(details, "and "+h.describe(p.clock))
			}
		}
		if more := len(offending) - mostShown; more > 0 {
			details = append(details, fmt.Sprintf("and %d more", more))
		}
		p.fail(p.line, fmt.Sprintf("got %s, want %s", offending[0].describe(p.clock), x.text), details...)
	case !x.no:
		hint := ""
		if p.beforeTimers {
			hint = fmt.Sprintf("timers due at %s fire after that instant's events; a line \"at %[1]s\" runs them", p.show(p.now))
		}
		p.fail(p.line, "got nothing, want "+x.text, hint)
	}
}

// match returns the mark of what x names in h and no line has named yet, or nil.
func (p *play) match(x *expectation, h *happening) *bool {
	switch {
	case !h.is(x, p.clock):
	case x.subject == action:
		for _, d := range h.deeds {
			if !d.expected && d.is(x, p.program.Schema) {
				return &d.expected
			}
		}
	case !h.expected:
		return &h.expected
	}
	return nil
}

// settle ends a check: what it did not expect, no later line can.
func (p *play) settle() {
	left := slices.DeleteFunc(p.pending, func(h *happening) bool { return h.covered() || h.blamed })
	for i, h := range left {
		if i == mostShown {
			p.fail(h.line, fmt.Sprintf("got %d more that no line expects", len(left)-i))
			break
		}
		p.fail(h.line, "got "+h.describe(p.clock)+", which no line expects", h.Answer.String())
	}
	p.pending, p.checked = nil, false
}

// observe takes a finding of the simulation.
func (p *play) observe(f *simulation.Finding) {
	switch f.Kind {
	case simulation.Emitted:
		for _, h := range slices.Backward(p.pending) {
			if h.emitted(f.Event) {
				break
			}
		}
		return
	case simulation.Decision:
		kept := *f
		p.request = &kept
	default:
		p.pending = append(p.pending, newHappening(f, p.line))
		p.coverage.found(p.program, f)
	}
	p.spoken = fullText(f.Answer)
}
