package story

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/simulation"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// play is one run of one story.
type play struct {
	clock
	program    *policy.Program
	simulation *simulation.Simulation
	coverage   *coverage
	fail       func(line int, text string, details ...string)
	warn       func(line int, text string)

	line int
	// request is that of the last at line, and applied the rules that allowed
	// it. If it is nil, unanswered says why.
	request    *simulation.Finding
	applied    []string
	unanswered string
	// spoken is the text that expect message reads.
	spoken string
	// pending has happened since the last check, and checked means that one is under way.
	pending []*happening
	checked bool
	// beforeTimers means that the timers due now have yet to fire.
	beforeTimers bool
}

func (p *play) run(common, own *section) {
	settings := pdp.DefaultSettings()
	settings.Combine = cmp.Or(own.combine, common.combine, settings.Combine)
	settings.NotApply = cmp.Or(own.notApply, common.notApply, settings.NotApply)
	start := *cmp.Or(own.start, common.start, &defaultStart)
	p.clock, p.unanswered = clock{start, start}, "no at line comes before this one"
	p.simulation = simulation.New(p.program, settings, p.observe)
	p.simulation.WatchRules(p.reached)

	begun := false
	for _, s := range slices.Concat(common.steps, own.steps) {
		if s.expect == nil && p.checked {
			p.settle()
		}
		switch p.line = s.line; {
		case s.expect != nil:
			p.verify(s.expect)
		case s.at != nil:
			if err := p.arrive(s.at, !begun); err != nil {
				p.fail(s.line, err.Error()) // what follows rests on this line
				return
			}
			begun = true
		case begun:
			p.simulation.Restart(p.now)
		}
	}
	p.settle()
}

func (p *play) reached(pol *policy.Policy, rule *policy.Rule, decision xspl.Decision) {
	p.coverage.reached(rule, decision)
	if p.beforeTimers && decision == xspl.Allow {
		p.applied = append(p.applied, fmt.Sprintf("rule %s of %s (%s)", rule.Name, pol.Name, rule.Place))
	}
}

// arrive moves the clock, and feeds the line's event. A story's first time may
// be a date before its start.
func (p *play) arrive(a *arrival, first bool) error {
	t := p.resolve(a.when)
	switch {
	case t == xspl.Never:
		return errors.New("this is later than the clock can go")
	case t < p.now && !first:
		return fmt.Errorf("time runs backwards, from %s to %s", p.show(p.now), p.show(t))
	}
	p.now, p.request, p.applied, p.beforeTimers = t, nil, nil, false
	if a.action == "" {
		p.unanswered = fmt.Sprintf("line %d has no request", p.line)
		p.simulation.RunUntil(t)
		return nil
	}
	e, warnings, err := a.event(p.program.Schema)
	for _, text := range warnings {
		p.warn(p.line, text)
	}
	if err != nil {
		return err
	}
	p.simulation.RunUntil(t - 1)
	e.Time, p.beforeTimers = t, true
	if err := p.simulation.Feed(e); err != nil || p.request != nil {
		return err
	}
	if p.program.Schema.Lookup(e.Action()).Fact {
		p.unanswered = e.Action() + " is a fact, which is recorded and never decided"
		return nil
	}
	p.unanswered = fmt.Sprintf("the request of job %s is dropped, as that job or its previous run was refused or destroyed; give each run a name of its own", e.Job())
	p.warn(p.line, p.unanswered)
	return nil
}
