package story

import (
	"cmp"
	"maps"
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp/simulation"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// coverage goes by place, so that all the policies that extend a pattern test it together.
type coverage struct {
	rules map[policy.Place]*ruleRecord
	// missed tells of each deadline whether a story missed it.
	missed map[policy.Place]bool
}

type ruleRecord struct {
	name string
	// can and did are by decision.
	can, did [xspl.NotApply]bool
}

func (c *coverage) add(program *policy.Program) {
	for _, p := range program.Policies {
		for _, rule := range p.Rules {
			if c.rules[rule.Place] == nil {
				c.rules[rule.Place] = &ruleRecord{name: rule.Name}
			}
			// No story can make :: false allow.
			r, constant := c.rules[rule.Place], xspl.Value{}
			if rule.Decision != nil && rule.Decision.Resolved().Op == policy.Constant {
				constant = rule.Decision.Resolved().Value
			}
			r.can[xspl.Allow] = r.can[xspl.Allow] || constant != xspl.Bool(false)
			r.can[xspl.Deny] = r.can[xspl.Deny] || constant != xspl.Bool(true)
		}
		if tags := p.Reevaluation; tags != nil && tags.Deadline != nil && !c.missed[tags.Deadline.Place] {
			c.missed[tags.Deadline.Place] = false
		}
	}
}

func (c *coverage) reached(rule *policy.Rule, decision xspl.Decision) {
	if r := c.rules[rule.Place]; r != nil {
		r.did[decision] = true
	}
}

func (c *coverage) found(program *policy.Program, f *simulation.Finding) {
	if f.Kind == simulation.Trouble || !slices.ContainsFunc(f.Answer.Reasons, func(r xspl.Reason) bool { return r.Rule == "REEVAL_DEADLINE" }) {
		return
	}
	for _, p := range program.Policies {
		if p.Name == f.Policy && p.Reevaluation.Deadline != nil {
			c.missed[p.Reevaluation.Deadline.Place] = true
		}
	}
}

// gaps returns a line for each thing that no story has shown, in the order of their places.
func (c *coverage) gaps() []string {
	gaps := map[policy.Place]string{}
	for place, r := range c.rules {
		switch rule := "rule " + r.name; {
		case !slices.Contains(r.did[:], true):
			gaps[place] = "no test reached " + rule
		case r.can[xspl.Deny] && !r.did[xspl.Deny]:
			gaps[place] = rule + " never denied"
		case r.can[xspl.Allow] && !r.did[xspl.Allow]:
			gaps[place] = rule + " never allowed"
		}
	}
	for place, missed := range c.missed {
		if !missed {
			gaps[place] = "the deadline was never missed"
		}
	}
	var lines []string
	for _, place := range slices.SortedFunc(maps.Keys(gaps), func(a, b policy.Place) int {
		return cmp.Or(cmp.Compare(a.File, b.File), cmp.Compare(a.Line, b.Line), cmp.Compare(a.Column, b.Column))
	}) {
		lines = append(lines, place.String()+": "+gaps[place])
	}
	return lines
}
