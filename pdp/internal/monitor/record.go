package monitor

import (
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/catalog"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Journal takes the monitor's records, and answers for those too old to hold
// in memory. Its answers reflect every record appended, on disk yet or not.
type Journal interface {
	// Append must not keep the record, whose memory is used again.
	Append(*Record)
	// Ended reports whether a record's [Recorded.Ended] has named the job.
	Ended(job string) (bool, error)
	// Receipt finds the record whose [Recorded.Key] this is.
	Receipt(Key) (receipt Receipt, found bool, err error)
}

// Key is an id, which belongs to the bridge that gave it.
type Key struct{ Source, ID string }

// Receipt is the first answer to an id.
type Receipt struct {
	Fingerprint uint64
	Answer      pdp.Answer
}

// Record is an entry of the journal. Exactly one of its pointers is set. It
// tells what was decided, so that applying it evaluates no policy.
type Record struct {
	Time       xspl.Time
	Recorded   *Recorded
	Infraction *Infraction
	Rearm      *Rearm
	Trouble    *Trouble
	Result     *pdp.Result
	Deployed   *Deployed
	Mark       *Mark
	// Token is made, or without a digest revoked.
	Token   *admin.Token
	Retried *Retried
	Brake   *Brake
	Horizon *Horizon
}

// Recorded is an event that has entered the history.
type Recorded struct {
	Event  xspl.Event
	Fact   bool
	Answer pdp.Answer
	// Fingerprint is that of the event as it was sent, if it had an id.
	Fingerprint uint64
	// Ticket means that the engine minted the event's job.
	Ticket bool
	// Ends means that the event concludes a job that was admitted.
	Ends bool
	// Withdrawn is the submission of a ticket that the event binds; its Seq is
	// 0 if there is none. With Settles it stays in the history, for good.
	Withdrawn xspl.Event
	Settles   bool

	Closes []uint64
	Opens  []Opening
	// Chain is zero unless a policy emitted the event.
	Chain Chain
	// Version is the repository's, and Verdicts are those of the policies that
	// applied. Only a request that was decided has them.
	Version  uint64
	Verdicts []admin.Verdict
}

// Key returns the event's id, if it has one.
func (r *Recorded) Key() (Key, bool) { return keyOf(r.Event) }

func keyOf(e xspl.Event) (Key, bool) {
	id := e.Get(xspl.FieldID).Text()
	if id == "" {
		return Key{}, false
	}
	return Key{sourceOf(e), id}, true
}

// Ended returns the job whose name the record retires, if any.
func (r *Recorded) Ended() (string, bool) {
	switch {
	case r.Ends:
		return r.Event.Job(), true
	case r.Withdrawn.Seq != 0 && !r.Settles:
		return r.Withdrawn.Job(), true
	default:
		return "", false
	}
}

// Opening is an instance's identity.
type Opening struct {
	ID     uint64
	Policy string
	Match  xspl.Value
}

// Infraction is a re-evaluation that gave DENY, or a missed deadline.
type Infraction struct {
	Instance uint64
	Policy   string
	// Version is the policy's.
	Version uint64
	// Event opened the instance.
	Event     xspl.Event
	Reasons   []xspl.Reason
	Orders    []Order
	StaysOpen bool
	// Warning means that it only starts the instance's grace.
	Warning bool
	// Shadow means that no order is carried out.
	Shadow bool
	// Released means that the brake had held it back.
	Released bool
}

// Order is an action of an infraction. It goes into the outbox if it has an ID.
type Order struct {
	ID            uint64
	Kind          pdp.ActionKind
	URL, To, Text string
}

// Action returns one of the orders of an infraction that was found at a time.
func (r *Infraction) Action(o Order, at xspl.Time) pdp.Action {
	return pdp.Action{ID: o.ID, Kind: o.Kind, URL: o.URL, To: o.To, Text: o.Text, Warning: r.Warning, Event: r.Event, Time: at, Reasons: r.Reasons}
}

// Rearm lets an instance that has acted, and stayed open, act again.
type Rearm struct {
	Instance uint64
	// Forgiven gives it its warning and its grace again.
	Forgiven bool
}

// Trouble is an error outside a decision, on which nobody waits. It changes
// nothing. Instance is 0 where the error is in a tag.
type Trouble struct {
	Instance uint64
	Event    xspl.Event
	Reasons  []xspl.Reason
}

// Retried puts an action that had a final result into the outbox again.
type Retried struct {
	Action pdp.Action
	Author string
}

// Brake is the brake's coming on, or an administrator's taking it off.
type Brake struct {
	On     bool
	Author string
}

// Horizon is where the history begins for policies that are deployed from now
// on. The records before it may be erased.
type Horizon struct {
	// Record is the number of the first that is kept, and Time that of the one before it.
	Record uint64
	Time   xspl.Time
}

// Mark is how far a source has read.
type Mark struct{ Source, Position string }

// Deployed is a change of policies.
type Deployed struct {
	Catalog *catalog.Catalog
	// Reevaluated names the policies whose instances live on.
	Reevaluated []string
	// Rematched are the instances to which a new REEVAL_MATCH gives a new value.
	Rematched []Opening
	// Closes are those that the new tags would not have opened.
	Closes []uint64
}
