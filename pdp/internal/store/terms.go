package store

import (
	"crypto/sha256"
	"strconv"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Term names a list of postings: ascending numbers of records, or ids of actions.
type Term struct {
	list List
	by   byte
	name string
}

// List is a kind of thing that is indexed.
type List byte

// The lists. Their values are in the keys.
const (
	Decisions   List = 'd'
	Infractions List = 'i'
	// Actions has ids, where the others have records.
	Actions List = 'a'
	// Bindings are the records that bind a ticket. Each is also under
	// Decisions.OfJob by both its names, though it may be no decision.
	Bindings List = 'b'
)

// All is the term of the whole list.
func (l List) All() Term { return Term{l, '*', ""} }

// OfUser is the term of a user's.
func (l List) OfUser(user string) Term { return Term{l, 'u', user} }

// OfJob is the term of a job's.
func (l List) OfJob(job string) Term { return Term{l, 'j', job} }

// OfPolicy is the term of a policy's.
func (l List) OfPolicy(policy string) Term { return Term{l, 'p', policy} }

// DecisionsWith is the term of the decisions with one answer.
func DecisionsWith(d xspl.Decision) Term { return Term{Decisions, 'd', d.String()} }

// ActionsWith is the term of the actions with a final status. It may also have
// some that were retried of late.
func ActionsWith(status pdp.ActionStatus) Term { return Term{Actions, 's', string(status)} }

// RecordsOf is the term of an action's records: its infraction, results and retries.
func RecordsOf(action uint64) Term { return Term{Actions, 'r', strconv.FormatUint(action, 10)} }

const maxTermBytes = 3 + sha256.Size

// appendKey appends bytes that are no prefix of another term's.
func (t Term) appendKey(b []byte) []byte {
	name := monitor.AsShown(t.name)
	if len(name) < sha256.Size {
		return append(append(b, byte(t.list), t.by, byte(len(name))), name...)
	}
	digest := sha256.Sum256([]byte(name))
	return append(append(b, byte(t.list), t.by, sha256.Size), digest[:]...)
}

// indexRecord takes in the journal's next record.
func (x *index) indexRecord(r *monitor.Record) {
	x.indexMu.Lock()
	defer x.indexMu.Unlock()
	c, n := x.open, x.open.to
	switch c.to++; {
	case r.Recorded != nil && !r.Recorded.Fact:
		x.indexRequest(r.Recorded, n)
	case r.Infraction != nil:
		x.indexInfraction(r.Infraction, r.Time, n)
	case r.Result != nil:
		if x.post(RecordsOf(r.Result.Action), n); r.Result.Status != pdp.Retrying {
			c.outcomes[r.Result.Action] = r.Result.Status
		}
	case r.Horizon != nil:
		c.hasHorizon = true
	case r.Retried != nil:
		id := r.Retried.Action.ID
		x.post(RecordsOf(id), n)
		c.outcomes[id], c.retried[id] = "", true
	}
}

func (x *index) indexRequest(r *monitor.Recorded, n uint64) {
	if r.Binds() {
		x.post(Bindings.All(), n)
		x.post(Decisions.OfJob(r.Withdrawn.Job()), n)
		x.post(Decisions.OfJob(r.Event.Job()), n)
	}
	if !r.Decided() {
		return
	}
	x.postEvent(Decisions, r.Event, n)
	x.post(DecisionsWith(r.Answer.Decision), n)
	for _, v := range r.Verdicts {
		x.post(Decisions.OfPolicy(v.Name), n)
	}
	if !r.Answer.Permitted {
		x.open.minute(r.Event.Time).Refused++
	} else if !r.Binds() {
		x.open.minute(r.Event.Time).Permitted++
	}
}

func (x *index) indexInfraction(r *monitor.Infraction, at xspl.Time, n uint64) {
	x.postEvent(Infractions, r.Event, n)
	x.post(Infractions.OfPolicy(r.Policy), n)
	for _, o := range r.Orders {
		if o.ID != 0 {
			x.lastAction = o.ID
			x.postEvent(Actions, r.Event, o.ID)
			x.post(Actions.OfPolicy(r.Policy), o.ID)
			x.post(RecordsOf(o.ID), n)
		}
	}
	if !r.Warning && !r.Shadow {
		x.open.minute(at).Infractions++
	}
}

func (x *index) postEvent(l List, e xspl.Event, n uint64) {
	x.post(l.All(), n)
	if user := e.User(); user != "" {
		x.post(l.OfUser(user), n)
	}
	if job := e.Job(); job != "" {
		x.post(l.OfJob(job), n)
	}
}
