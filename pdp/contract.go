// Package pdp is the contract between the PEP and the PDP process: what
// crosses the go-plugin boundary. Package plugin is the host's side of it, and
// package server the PDP's.
package pdp

import (
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/check"
)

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
