package gt4

import (
	"cmp"
	"time"

	"github.com/heimdall-pdp/heimdall/wsdl"
	"github.com/heimdall-pdp/heimdall/xspl"
)

const (
	// creationTime is how long a container may take to create an admitted job.
	creationTime = 5 * time.Minute
	// An end that Heimdall finds out for itself lacks the scheduler's times, so it
	// waits for the container's own: briefly if it was notified, as both leave
	// together, and else for long enough for a spool to be sent again.
	notifiedGrace, polledGrace = 2 * time.Second, time.Minute
)

// followed is what is known of an open job. It does no I/O.
type followed struct {
	submission          xspl.Event
	started, subscribed bool
	// alive is when the container last showed the job unfinished.
	alive time.Time
	// unheard is when an outage began that the job was open in.
	unheard time.Time
	// missed is when it first denied knowing a job that should exist, and
	// refused when it first would not say. An answer resets both.
	missed, refused time.Time
	// settled means that the job holds up no reconciling of the last outage.
	settled  bool
	failures int
	// due is when to ask again, or to record the end if there is one.
	due time.Time
	end *xspl.Event
}

func (j *followed) fact(action string, at time.Time, more ...xspl.Attribute) *xspl.Event {
	event := xspl.NewEvent(action, append(more, xspl.FieldJob.Text(j.submission.Job()))...)
	event.Time = xspl.TimeOf(at)
	return &event
}

// awaitsCreation reports whether the container may be yet to create the job.
func (j *followed) awaitsCreation(now time.Time) bool {
	return !j.started && j.alive.IsZero() && j.end == nil && j.submission.Time > xspl.TimeOf(now.Add(-creationTime))
}

// observe takes a state, and returns the job's start if that is news. An end is
// dated endedAt, and is due after the grace.
func (j *followed) observe(found wsdl.StateChange, now, endedAt time.Time, grace time.Duration) (start *xspl.Event) {
	j.missed, j.refused = time.Time{}, time.Time{}
	outcome := outcomes[found.State]
	if outcome != "" && j.end == nil {
		fields := []xspl.Attribute{xspl.FieldOutcome.Is(outcome.Value())}
		// A job that failed before it ran has the exit code 0.
		if code := found.ExitCode; code != nil && (*code != 0 || outcome == xspl.Completed) {
			fields = append(fields, xspl.FieldExitCode.Is(xspl.Int(*code)))
		}
		j.end, j.due, j.settled = j.fact(xspl.JobConcluded, endedAt, fields...), now.Add(grace), false
	}
	if outcome != "" && now.Add(grace).Before(j.due) {
		j.due = now.Add(grace) // a poll was just ahead of the notification
	}
	if j.end != nil {
		return nil
	}
	j.alive = now
	if !j.started && (found.State == wsdl.JobStateActive || found.State == wsdl.JobStateSuspended) {
		return j.fact(xspl.JobStarted, now)
	}
	return nil
}

var outcomes = map[wsdl.JobState]xspl.Outcome{
	wsdl.JobStateDone: xspl.Completed, wsdl.JobStateFailed: xspl.Failed,
	wsdl.JobStateUserTerminateDone: xspl.Cancelled, wsdl.JobStateUserTerminateFailed: xspl.Cancelled,
}

// lastRunning dates an end that was found late, so that the delay is not
// charged: too much could get the user's other jobs destroyed.
func (j *followed) lastRunning(now time.Time) time.Time {
	return cmp.Or(j.alive, j.unheard, j.missed, now)
}

// miss takes the container's word that there is no such job. That comes
// unsigned, so the job is gone only if it is said again after the grace.
func (j *followed) miss(now time.Time, grace time.Duration) {
	j.refused = time.Time{}
	switch {
	case j.end != nil:
	case j.awaitsCreation(now):
		j.settled = true // it has used nothing that could count against another job
	case j.missed.IsZero():
		j.missed, j.due = now, now.Add(grace)
	case now.Sub(j.missed) >= grace:
		j.end, j.due = j.fact(xspl.JobConcluded, j.lastRunning(now), xspl.FieldOutcome.Is(xspl.Cancelled.Value())), now
	}
}
