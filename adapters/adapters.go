// Package adapters is the contract between Heimdall and a scheduler's adapter.
//
// An adapter is a process of its own, which the server starts, supervises and
// starts again. Its main function hands an [Adapter] to plugin.Serve, and
// package adaptertest holds it against this contract. docs/adapters.md shows how.
//
// A run of a job is named by the field job, which must be unique for ever and
// among all adapters: make it of [Setup.Name], the scheduler's id and the attempt.
package adapters

import (
	"context"
	"errors"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Version is that of the contract. A host and an adapter must have the same.
const Version = 1

// Adapter connects one scheduler. Start is called once, and the other methods,
// concurrently, once it has returned.
type Adapter interface {
	// Start takes the scheduler's sockets and logs. It returns what follows the
	// scheduler until ctx ends; an error from either has the process started again.
	Start(ctx context.Context, setup Setup, host Host) (follow func() error, err error)
	// Act carries out an action, which may come more than once. One on a run that
	// is over is Done, and must not touch a later run with the same id.
	Act(ctx context.Context, action Action) Result
	// Jobs returns the names of the runs that the scheduler has open. Before it
	// returns, it must have reported the end of every other run that it can know
	// of: the host concludes those that remain open as lost. While it fails, no
	// job is stopped on account of this scheduler's.
	Jobs(ctx context.Context) ([]string, error)
}

// Setup is what an adapter is told as it starts.
type Setup struct {
	// Name is the adapter's in the configuration, and the source of its events.
	Name string
	// Position is the last that was saved, or empty.
	Position []byte
	// AdmitOnFailure asks to admit the jobs for which no decision can be had.
	AdmitOnFailure bool
}

// Host is the engine, as an adapter sees it. It is safe for concurrent use.
type Host interface {
	// Report has a request decided or a fact recorded, and returns once that is on disk.
	Report(ctx context.Context, report Report) (Answer, error)
	// Save saves a position alone.
	Save(ctx context.Context, position []byte) error
	// Open returns this adapter's jobs that have been admitted and have not
	// concluded, oldest first. An adapter need keep no state of its own on disk.
	Open(ctx context.Context) ([]Job, error)
}

// The kinds of error that a [Host] gives, for errors.Is.
var (
	// ErrUnavailable means that the call may or may not have taken effect. Try
	// again: an event with an id is then recorded once, and gets its first answer.
	ErrUnavailable = errors.New("heimdall is unavailable")
	// ErrRejected means that nothing was recorded, the position neither, and that
	// trying again will not help: the event is malformed, its job is another
	// adapter's, or its ticket is not this user's.
	ErrRejected = errors.New("rejected")
	// ErrConflict is the ErrRejected of a job that was admitted before, or of an
	// id that a different event has had.
	ErrConflict = errors.New("conflict")
)

// MaxPosition is how many bytes a position may have.
const MaxPosition = 64 << 10

// Report is an event from the scheduler.
//
// The event's Time, if set, is the scheduler's own, from which a missing runtime
// is counted. Its user is the scheduler's name for the person, which the host maps.
// A Submit_Job without a job is admitted under a ticket, which the answer names
// and which expires unless a later Submit_Job binds it.
type Report struct {
	Event xspl.Event
	// Ticket is the ticket that a Submit_Job with a job binds. If it has expired or
	// is bound already, the job is decided afresh.
	Ticket string
	// DryRun gives the answer and records nothing.
	DryRun bool
	// Position, unless empty, is saved in one step with the event.
	Position []byte
}

// Answer is the answer to a report. A fact is always permitted.
type Answer struct {
	Decision  xspl.Decision
	Permitted bool
	// Job is the event's job, or its new ticket.
	Job string
	// Reason is one line for a refused user. It may hold any text of the event.
	Reason string
}

// Job is a run that the engine has open.
type Job struct {
	// Submission is as recorded: with the engine's time, and the mapped user.
	Submission xspl.Event
	Started    bool
	// Ticket means that it has no id of the scheduler's yet.
	Ticket bool
}

// ActionKind is what an action does.
type ActionKind = policy.ActionKind

// The actions that go to a scheduler. Later releases may add more.
const (
	Destroy = policy.Destroy
	Hold    = policy.Hold
	Demote  = policy.Demote
)

// Action is something to do to a run.
type Action struct {
	Kind ActionKind
	// Event is the run's submission, or a later event that has inherited its fields.
	Event xspl.Event
	// Reason is one line for the job's owner. It may hold any text of the event.
	Reason string
}

// Status is how an attempt at an action went.
type Status string

// The statuses. A Destroy that is Done concludes its run, if that is still open.
const (
	Done        Status = "done"
	Retrying    Status = "retrying" // the host tries again, with back-off
	Failed      Status = "failed"
	Unsupported Status = "unsupported"
)

// Result is the result of one attempt. Detail is for the administrator.
type Result struct {
	Status Status
	Detail string
}

// File is one that a site installs on its scheduler.
type File struct {
	// Name is a file's own name, and Where tells an administrator where it goes.
	Name, Where string
	Text        string
}
