package monitor

import (
	"slices"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// reevaluate runs an instance's policy again. Only DENY, or a missed deadline,
// is an infraction.
func (m *Monitor) reevaluate(i *instance) {
	p, scope := i.watch.policy, m.deployment.begin(i.event, m.now)
	decision, troubled, overdue := scope.Decide(p.Result), i.troubled, i.deadline() <= m.now
	if m.Trace != nil {
		m.Trace(p, scope)
	}
	if m.schedule(i); len(m.turns) > 0 {
		defer m.nextTurn(i.offender())
	}
	if !overdue && decision != xspl.Deny {
		m.setBraking(i, unbraked)
	}
	switch i.troubled = decision == xspl.Indeterminate; {
	case overdue || decision == xspl.Deny:
		if !i.acted && !m.inDoubt(i.event.User()) {
			m.infringes(i, scope, overdue)
		}
	case decision == xspl.Allow && i.acted, !i.troubled && i.warned != xspl.Untimed:
		m.commit(Record{Rearm: &Rearm{Instance: i.id, Forgiven: true}})
		m.schedule(i) // its grace has no end now
	case i.troubled && !troubled:
		m.commit(Record{Trouble: &Trouble{i.id, i.event, scope.Explain(p, decision)}})
	}
}

// deadline is [xspl.Never] if it has none, or none that can be worked out.
func (i *instance) deadline() xspl.Time {
	deadline, _ := eval.Deadline(i.watch.policy.Reevaluation, i.event)
	return deadline
}

// endOfGrace is [xspl.Untimed] for an instance that has not been warned.
func (i *instance) endOfGrace() xspl.Time {
	if i.warned == xspl.Untimed {
		return i.warned
	}
	return i.warned.Add(i.watch.policy.Reevaluation.Grace)
}

// infringes warns an instance, or acts once its grace is over.
func (m *Monitor) infringes(i *instance, scope *eval.Scope, overdue bool) {
	p := i.watch.policy
	tags := p.Reevaluation
	warns := i.warned == xspl.Untimed && (tags.Grace > 0 || len(tags.Warning) > 0)
	if !warns && (m.now < i.endOfGrace() || !overdue && m.waitsItsTurn(i)) {
		return
	}
	actions := tags.Infraction
	if warns {
		actions = tags.Warning
	}
	if m.holdsBack(i, actions) {
		return
	}
	r := &Infraction{Instance: i.id, Policy: p.Name, Event: i.event, Warning: warns, Shadow: p.Shadow, Released: i.braking == released}
	m.setBraking(i, unbraked)
	r.Version = m.deployment.versions[slices.Index(m.deployment.program.Policies, p)]
	if overdue {
		r.Reasons = scope.ExplainDeadline(p)
	} else {
		r.Reasons = scope.Explain(p, xspl.Deny)
	}
	facts, chain := m.order(r, i, scope, actions)
	if m.commit(Record{Infraction: r}); warns && i.endOfGrace() < i.due {
		m.setDue(i, i.endOfGrace())
	}
	for _, fact := range facts {
		m.emit(fact, chain)
	}
}

// order gives r its orders, and returns the facts to emit. An action that
// cannot be worked out is reported, and the others go ahead.
func (m *Monitor) order(r *Infraction, i *instance, scope *eval.Scope, actions []policy.Action) ([]xspl.Event, Chain) {
	var facts []xspl.Event
	chain, tooLong := i.chain.next(actions)
	id, holds, destroys := m.lastAction, false, false
	for _, action := range actions {
		order := Order{Kind: action.Kind}
		var fact xspl.Event
		var err error
		switch action.Kind {
		case policy.Call:
			order.URL, err = scope.URL(action)
		case policy.Mail:
			order.To, order.Text, err = scope.Mail(action)
		case policy.Emit:
			if err = tooLong; err == nil {
				fact, err = m.factOf(action, scope)
			}
		}
		if err != nil {
			m.trouble(i.watch.policy, r.tag(), i.event, err)
		}
		switch {
		case err != nil && order.To == "":
			continue
		case r.Shadow:
		case action.Kind == policy.Emit:
			facts = append(facts, fact)
		default:
			id++
			order.ID = id
			holds = holds || action.Kind == policy.Hold || action.Kind == policy.Demote
			destroys = destroys || action.Kind == policy.Destroy
		}
		r.Orders = append(r.Orders, order)
	}
	r.StaysOpen = r.Warning || holds && !destroys
	return facts, chain
}

func (r *Infraction) tag() string {
	if r.Warning {
		return "REEVAL_WARNING"
	}
	return "REEVAL_INFRACTION"
}

func (m *Monitor) applyRearm(r *Rearm) {
	i := m.byID[r.Instance]
	if m.setActed(i, false); r.Forgiven {
		i.warned = xspl.Untimed
	}
}

// rearmHeld has the instances that held a job look again, now that it has
// started. Their grace is over already.
func (m *Monitor) rearmHeld(job string) {
	if len(m.held) == 0 {
		return
	}
	for _, i := range slices.SortedFunc(slices.Values(m.held[job]), oldestFirst) {
		m.commit(Record{Rearm: &Rearm{Instance: i.id}})
		m.setDue(i, m.now)
	}
}
