package monitor

import (
	"cmp"
	"maps"
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// outbox holds the actions that have no final result.
type outbox struct {
	pending    map[uint64]*pdp.Action
	lastAction uint64
	// doomed counts each job's pending destroys.
	doomed map[string]int
	turns  map[offender]*turn
}

// LastAction returns the greatest id that an action has had.
func (m *Monitor) LastAction() uint64 { return m.lastAction }

// Outbox returns the pending actions whose ids are greater than after, in order.
func (m *Monitor) Outbox(after uint64) []pdp.Action {
	var ids []uint64
	if after == 0 {
		ids = slices.Sorted(maps.Keys(m.pending))
	}
	for id := after + 1; after > 0 && id <= m.lastAction; id++ {
		ids = append(ids, id)
	}
	var actions []pdp.Action
	for _, id := range ids {
		if action := m.pending[id]; action != nil {
			actions = append(actions, *action)
		}
	}
	return actions
}

// Pending returns an action of the outbox.
func (m *Monitor) Pending(id uint64) (pdp.Action, bool) {
	if action := m.pending[id]; action != nil {
		return *action, true
	}
	return pdp.Action{}, false
}

// Retry puts an action that has had a final result into the outbox again.
func (m *Monitor) Retry(now xspl.Time, action pdp.Action, author string) error {
	onJob := action.Kind == pdp.Destroy || action.Kind == pdp.Hold || action.Kind == pdp.Demote
	if job := action.Event.Job(); onJob && m.open[job] == nil {
		if ended, err := m.journal.Ended(job); err != nil {
			return err
		} else if ended {
			return pdp.Errorf(pdp.ErrConflict, "job %q has concluded, so there is nothing to %s", job, action.Kind)
		}
	}
	m.Advance(now)
	m.commit(Record{Retried: &Retried{action, author}})
	return nil
}

// Report records the result of an attempt at a pending action.
func (m *Monitor) Report(now xspl.Time, result pdp.Result) error {
	switch result.Status {
	case pdp.Done, pdp.Retrying, pdp.Failed, pdp.Unsupported:
	default:
		return pdp.Errorf(pdp.ErrInvalid, "%q is not the status of an action", result.Status)
	}
	m.Advance(now)
	action := m.pending[result.Action]
	if action == nil {
		return nil
	}
	m.commit(Record{Result: &result})
	// The scheduler may never tell us, and the job would be charged for ever.
	if j := m.open[action.Event.Job()]; j != nil && action.Kind == pdp.Destroy && result.Status == pdp.Done {
		m.concludeAs(j, xspl.Destroyed)
	}
	m.nextTurn(offenderOf(action))
	return nil
}

func (m *Monitor) applyInfraction(at xspl.Time, r *Infraction) {
	for _, order := range r.Orders {
		if order.ID != 0 {
			m.enqueue(new(r.Action(order, at)))
		}
	}
	switch i := m.byID[r.Instance]; {
	case r.Warning:
		i.warned = at
	case r.StaysOpen:
		m.setActed(i, true)
	default:
		m.close(i)
	}
}

func (o *outbox) enqueue(action *pdp.Action) {
	o.pending[action.ID], o.lastAction = action, max(o.lastAction, action.ID)
	if action.Kind == pdp.Destroy {
		o.doomed[action.Event.Job()]++
		t := cmp.Or(o.turns[offenderOf(action)], &turn{latest: action.Time})
		t.destroys, t.latest, o.turns[offenderOf(action)] = t.destroys+1, max(t.latest, action.Time), t
	}
}

func (o *outbox) applyResult(r *pdp.Result) {
	action := o.pending[r.Action]
	if action.Attempts++; r.Status == pdp.Retrying {
		return
	}
	delete(o.pending, r.Action)
	if job := action.Event.Job(); action.Kind == pdp.Destroy {
		if o.doomed[job]--; o.doomed[job] == 0 {
			delete(o.doomed, job)
		}
		t := o.turns[offenderOf(action)]
		if t.destroys--; t.destroys+len(t.waiting) == 0 {
			delete(o.turns, offenderOf(action))
		}
	}
}
