// Package workload generates the benchmark's events, one at a time and from
// fixed seeds, and holds the policies that decide them.
package workload

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl"
)

// The virtual organization of the paper's section VI.
const (
	Hosts        = 10
	usersPerHost = 50
	Users        = Hosts * usersPerHost
)

const (
	seed  = 2006
	epoch = xspl.Time(1767225600e9) // 2026-01-01
	queue = "batch"
)

// Host is below [Hosts].
type Host uint8

// User is below [Users].
type User uint16

// Job is unique among all the streams of a workload.
type Job uint64

var hostNames, userNames = names("host%d.example", Hosts), names("user%03d", Users)

func names(format string, n int) []string {
	all := make([]string, n)
	for i := range all {
		all[i] = fmt.Sprintf(format, i)
	}
	return all
}

func (h Host) String() string { return hostNames[h] }
func (u User) String() string { return userNames[u] }
func (j Job) String() string  { return "job" + strconv.FormatUint(uint64(j), 10) }

// Home returns the user's own host.
func (u User) Home() Host { return Host(u / usersPerHost) }

// ParseJob undoes [Job.String].
func ParseJob(name string) (Job, error) {
	n, err := strconv.ParseUint(strings.TrimPrefix(name, "job"), 10, 64)
	return Job(n), err
}

// Kind is what an event tells.
type Kind uint8

// The kinds of event. A Debt is the end of a job from before the history.
const (
	Submit Kind = iota
	Start
	End
	Debt
)

// Event is an event in a form that every engine can be given.
type Event struct {
	Time xspl.Time
	Job  Job
	// Runtime is in seconds.
	Runtime int64
	User    User
	Target  Host
	Kind    Kind
	// Unfair marks a submission that FairUsage must refuse. Its job has no later events.
	Unfair bool
}

// Source is an endless workload.
type Source interface {
	// Next returns the next event of the trace.
	Next() Event
	// Requests returns the same n typical submissions each time, none of them in the trace.
	Requests(n int) []Event
}

// XSPL returns e as a bridge sends it: a fact leaves out what its job's submission said.
func (e Event) XSPL() xspl.Event {
	fields := append(make([]xspl.Attribute, 0, 6), xspl.FieldJob.Text(e.Job.String()), xspl.FieldUser.Text(e.User.String()))
	if e.Kind == Submit || e.Kind == Debt {
		fields = append(fields, xspl.FieldQueue.Text(queue),
			xspl.FieldAuthorHost.Text(e.User.Home().String()), xspl.FieldTargetHost.Text(e.Target.String()))
	}
	action := xspl.SubmitJob
	switch e.Kind {
	case Start:
		action = xspl.JobStarted
	case End, Debt:
		action, fields = xspl.JobConcluded, append(fields, xspl.FieldRuntime.Is(xspl.Int(e.Runtime)))
	}
	event := xspl.NewEvent(action, fields...)
	event.Time = e.Time
	return event
}

// Live returns e without its time, for a server, which has a clock of its own.
func (e Event) Live() xspl.Event {
	e.Time = xspl.Untimed
	return e.XSPL()
}
