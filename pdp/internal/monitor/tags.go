package monitor

import (
	"errors"
	"slices"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// tag works out which instances an event closes, and then which it opens.
func (m *Monitor) tag(r *Recorded) {
	d, action := m.deployment, xspl.FoldAction(r.Event.Action())
	m.found = d.closing.Find(m.found, action, r.Event)
	for _, n := range m.found {
		m.findConcluded(d.pairings[n], r)
	}
	// Those of a bound ticket were there already.
	slices.Sort(r.Closes)
	r.Closes = slices.Compact(r.Closes)

	m.found = d.opening.Find(m.found, action, r.Event)
	for _, n := range m.found {
		p := d.program.Policies[n]
		if !m.holds(p, d.triggers[n], "REEVAL_TRIGGER", r.Event) {
			continue
		}
		switch match, err := d.scope.Value(p.Reevaluation.Match); {
		case err != nil:
			m.trouble(p, "REEVAL_MATCH", r.Event, err)
		case match.Absent():
			// Nothing could ever close it, so it would act on a job long gone.
			m.trouble(p, "REEVAL_MATCH", r.Event, &eval.Error{At: p.Reevaluation.Match.Source, Cause: eval.ErrAbsent})
		case m.canInfringe(p, r.Event):
			r.Opens = append(r.Opens, Opening{m.lastInstance + 1 + uint64(len(r.Opens)), p.Name, match})
		}
	}
}

// canInfringe reports whether an instance would have a rule or a deadline to break.
func (m *Monitor) canInfringe(p *policy.Policy, e xspl.Event) bool {
	_, err := eval.Deadline(p.Reevaluation, e)
	if err != nil {
		m.trouble(p, "REEVAL_DEADLINE", e, err)
	}
	return err == nil || p.Result != nil
}

func (m *Monitor) findConcluded(pairing *pairing, r *Recorded) {
	concludes := func(p *policy.Policy) bool {
		return m.holds(p, p.Reevaluation.Conclusion, "REEVAL_CONCLUSION", r.Event)
	}
	match, err := m.deployment.begin(r.Event, m.now).Value(pairing.policies[0].Reevaluation.Match)
	if err != nil {
		if i := slices.IndexFunc(pairing.policies, concludes); i >= 0 {
			m.trouble(pairing.policies[i], "REEVAL_MATCH", r.Event, err)
		}
		return
	}
	var asked *watch
	var concluded bool
	for i := pairing.instances[match]; i != nil; i = i.older {
		if i.watch != asked {
			asked, concluded = i.watch, concludes(i.watch.policy)
		}
		if concluded {
			r.Closes = append(r.Closes, i.id)
		}
	}
}

func (m *Monitor) holds(p *policy.Policy, condition *policy.Expr, tag string, e xspl.Event) bool {
	holds, err := m.deployment.begin(e, m.now).Holds(condition)
	if err != nil {
		m.trouble(p, tag, e, err)
	}
	return holds && err == nil
}

func (m *Monitor) trouble(p *policy.Policy, tag string, e xspl.Event, err error) {
	place := p.Place
	if failure, ok := errors.AsType[*eval.Error](err); ok {
		place = failure.At.Place
	}
	reason := xspl.Reason{Policy: p.Name, Rule: tag, Place: place.String(), Message: err.Error()}
	m.commit(Record{Trouble: &Trouble{Event: e, Reasons: []xspl.Reason{reason}}})
}
