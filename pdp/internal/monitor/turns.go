package monitor

import (
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// A job that is being destroyed still counts against its user until it has
// concluded. So one policy destroys one user's jobs in turn: the end of the
// first may be all that the others need.

// offender is a user under a policy.
type offender struct{ policy, user string }

// turn is an offender's pending destroys, and the instances that wait for them.
type turn struct {
	destroys int
	latest   xspl.Time
	waiting  []*instance
}

func offenderOf(action *pdp.Action) offender {
	o := offender{user: action.Event.User()}
	if len(action.Reasons) > 0 {
		o.policy = action.Reasons[0].Policy
	}
	return o
}

func (i *instance) offender() offender { return offender{i.watch.name, i.event.User()} }

// waitsItsTurn puts a denied instance off if another's destroy is under way.
// One that is a period old is passed over, or a dead container would shield the user.
func (m *Monitor) waitsItsTurn(i *instance) bool {
	t := m.turns[i.offender()]
	if t == nil || t.destroys == 0 || t.latest.Add(i.watch.policy.Reevaluation.Period) <= m.now {
		return false
	}
	if !i.waits {
		i.waits, t.waiting = true, append(t.waiting, i)
	}
	return true
}

// nextTurn has the first waiting instance look again, if nothing is under way.
func (m *Monitor) nextTurn(o offender) {
	t := m.turns[o]
	if t == nil || t.destroys > 0 {
		return
	}
	for len(t.waiting) > 0 {
		i := t.waiting[0]
		if t.waiting = t.waiting[1:]; i.waits { // or else it has closed
			i.waits = false
			m.setDue(i, m.now)
			return
		}
	}
	delete(m.turns, o)
}
