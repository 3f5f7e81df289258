package pdp

import (
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// ActionKind is what an action does.
type ActionKind = policy.ActionKind

// The kinds of action. The first three go to the job's bridge. An Emit is
// recorded with its infraction, and never reaches the outbox.
const (
	Destroy = policy.Destroy
	Hold    = policy.Hold
	Demote  = policy.Demote
	Call    = policy.Call
	Mail    = policy.Mail
	Emit    = policy.Emit
)

// Action is an entry of the outbox: something to do about an infraction.
type Action struct {
	// ID is unique in the store, and the same on every delivery.
	ID   uint64
	Kind ActionKind
	// URL is what a Call requests.
	URL string
	// To and Text are those of a Mail, as the policy gave them: they may hold
	// any text of an event. To is addresses with commas between.
	To, Text string
	// Warning tells an action of REEVAL_WARNING from one of an infraction.
	Warning bool
	// Event opened the infringing instance. Its fields source, job, localId
	// and endpoint say where the job runs.
	Event xspl.Event
	// Time is when the infraction was found.
	Time    xspl.Time
	Reasons []xspl.Reason
	// Attempts counts the results recorded so far.
	Attempts int
}

// ActionStatus is how an attempt at an action went.
type ActionStatus string

// The statuses of an attempt. Only Retrying keeps the action in the outbox.
const (
	Done        ActionStatus = "done"
	Retrying    ActionStatus = "retrying"
	Failed      ActionStatus = "failed"
	Unsupported ActionStatus = "unsupported"
)

// Result is the result of one attempt at an action. A Destroy that is Done
// concludes its job, if that is still open.
type Result struct {
	Action uint64
	Status ActionStatus
	Detail string
}
