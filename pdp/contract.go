// Package pdp is the contract between the PEP and the PDP process: what
// crosses the go-plugin boundary. Package plugin is the host's side of it, and
// package server the PDP's.
package pdp

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/check"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// The kinds of error, for errors.Is. After ErrUnavailable the event may or may
// not have been recorded; sending it again under the same id is safe. After the
// others nothing has changed.
var (
	ErrInvalid     = errors.New("invalid")
	ErrConflict    = errors.New("conflict")
	ErrForbidden   = errors.New("forbidden")
	ErrNotFound    = errors.New("not found")
	ErrUnavailable = errors.New("the PDP is unavailable")
)

// ErrOverloaded is an ErrUnavailable after which nothing has been recorded: a
// queue was full, and the call was refused without waiting.
var ErrOverloaded = Errorf(ErrUnavailable, "overloaded")

type kindError struct {
	kind error
	text string
}

func (e kindError) Error() string { return e.text }
func (e kindError) Unwrap() error { return e.kind }

// Errorf returns an error of one of the kinds above, with this text alone.
func Errorf(kind error, format string, args ...any) error {
	return kindError{kind, fmt.Sprintf(format, args...)}
}

// Input is an event as a bridge hands it over. The event's Time, if it has
// one, is the caller's, and is kept as the field reported.
//
// A Submit_Job without a job is admitted under a ticket, which the answer
// names. A later Submit_Job that has the scheduler's id takes the ticket's
// place in the history, so that the job counts once.
type Input struct {
	Event xspl.Event
	// Source names the bridge. Ids and tickets belong to it, and the job's
	// actions go back to it.
	Source string
	// Ticket is the ticket that a Submit_Job binds.
	Ticket string
	// BindOldest makes a Submit_Job bind its user's oldest open ticket from
	// this source, if there is one.
	BindOldest bool
	// DryRun gives the answer and records nothing. It binds no ticket.
	DryRun bool
	// RequestOnly makes a fact ErrInvalid, for routes that only decide.
	RequestOnly bool
	// OwnJobsOnly makes a fact about another source's open job ErrForbidden.
	OwnJobsOnly bool
	// AdmitOnError permits a request whose decision is INDETERMINATE.
	AdmitOnError bool
	// Explain asks for the reasons of a permitted request too.
	Explain bool
	// Position, unless empty, is how far the source has read. It is saved in one
	// step with the event, or alone if the input has no event.
	Position string
}

// Answer is the answer to an event. A fact's is NOT_APPLY, and permitted.
type Answer struct {
	Decision  xspl.Decision `json:"decision"`
	Permitted bool          `json:"permitted"`
	Job       string        `json:"job,omitempty"`
	// Reasons is never nil, so that it is a list in JSON.
	Reasons []xspl.Reason `json:"reasons"`
	// Shadow are the reasons of the shadow policies that would have refused.
	Shadow []xspl.Reason `json:"shadow,omitempty"`
	// Ignored says why a fact was not recorded, such as a job's second end.
	Ignored string `json:"ignored,omitempty"`
}

// String returns the answer on one line, as in "DENY by CPUQuota
// (quota.xspl:14): Used is 10h12m, must be under 10h".
func (a Answer) String() string {
	var line strings.Builder
	line.WriteString(a.Decision.String())
	for i, reason := range a.Reasons {
		switch {
		case i > 0:
			line.WriteString("; ")
		case reason.Policy == "":
			line.WriteString(": ")
		default:
			line.WriteString(" by ")
		}
		if i > 0 && reason.Detail != "" && reason.Message == a.Reasons[i-1].Message {
			reason.Message, reason.Detail = reason.Detail, "" // a MESSAGE is said once
		}
		line.WriteString(reason.String())
	}
	return line.String()
}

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

// File is a policy file. Name is what messages call it.
type File = check.File

// Deployment describes the policies in force.
type Deployment struct {
	// Policies are their names, in the order of evaluation.
	Policies []string
	// Warnings are the checker's, a line each.
	Warnings []string
	// Changed is false if the files were in force already.
	Changed bool
}

// Status is the state of the PDP.
type Status struct {
	// Deployed is false until the store's first deployment. Until then
	// events get ErrUnavailable.
	Deployed       bool
	Policies       []string
	Events         uint64
	OpenJobs       int
	Instances      int
	PendingActions int
	// Awaiting are the sources whose re-evaluations wait until they have reconciled.
	Awaiting []string
	// Version is that of the Policy Repository, and Conflicts are its files that
	// the folder and the API have both changed.
	Version   uint64
	Conflicts []string
	// TimerLag is how long the oldest timer has been due.
	TimerLag time.Duration
	// Braked is when the brake came on, or zero. HeldBack counts the instances
	// whose jobs would have been stopped since.
	Braked   time.Time
	HeldBack int
	// StoreBytes is the store's size on disk.
	StoreBytes int64
	// Horizon is the time up to which retention has let events go, or zero.
	Horizon time.Time
	// Full says that the disk has too little room for events, or is empty.
	Full string
	// Cluster is nil for a node that stands alone.
	Cluster *Cluster
}

// Cluster names the nodes that share a journal.
type Cluster struct {
	Domain string `json:"domain"`
	// Node is the one that was asked.
	Node   string `json:"node"`
	Leader string `json:"leader"`
	// Present are those that the leader hears from, and Absent the others that it knows.
	Present []string `json:"present"`
	Absent  []string `json:"absent"`
}

// Jobs are one source's open jobs, oldest first.
type Jobs struct {
	Open []Job
	// Outage is when the PDP last resumed. A bridge hands it back once it has
	// reconciled these jobs.
	Outage xspl.Time
	// Since is the last time before that at which the PDP is known to have listened.
	Since xspl.Time
	// Position is the last that the source has saved.
	Position string
}

// Job is a job that has been admitted and has not concluded.
type Job struct {
	Submission xspl.Event
	Started    bool
	// Ticket means that it has no id of the scheduler's yet.
	Ticket bool
}
