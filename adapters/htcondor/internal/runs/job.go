// Package runs follows an HTCondor job through its runs, each of which is a job
// to Heimdall. The live adapter and the reader of traces both go by it. It does no I/O.
package runs

import (
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/classad"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/eventlog"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Job is one of HTCondor's. Until it has Ended, exactly one of its runs is open.
// The times of its steps never go back, even where the log's do.
type Job struct {
	ID      eventlog.ID
	Run     string // the current one
	Details Details
	Running bool
	Ended   bool
	// Destroyed is set once we have removed the job: the eviction that follows is its end.
	Destroyed bool
	// Barred is set while our hold keeps the current run from starting.
	Barred bool

	started, last xspl.Time
}

// Submit returns a job with its first step. previous may be empty.
func Submit(id eventlog.ID, run, previous string, at xspl.Time) (*Job, []Step) {
	j := &Job{ID: id, Run: run, last: at}
	return j, []Step{{Action: xspl.SubmitJob, ID: id, Run: run, Time: at, Previous: previous}}
}

// Resume returns the job of a run that the engine has open.
func Resume(id eventlog.ID, open adapters.Job) *Job {
	j := &Job{ID: id, Run: open.Submission.Job(), Details: detailsOfSubmission(open.Submission), Running: open.Started, started: xspl.Untimed, last: xspl.Untimed}
	if reported := open.Submission.Get(xspl.FieldReported); reported.Kind() == xspl.KindInstant {
		j.last = reported.Time()
	}
	return j
}

// Concerns reports whether an event shows that its job is in the queue. Others are about
// no job, or about a whole cluster, or repeat another event.
func Concerns(code eventlog.Code) bool {
	return code >= eventlog.Submit && code <= eventlog.Released && code != eventlog.Generic ||
		code >= eventlog.Disconnected && code <= eventlog.ReconnectFailed
}

// ShowsRunning reports whether only a job that has started has such an event.
func ShowsRunning(code eventlog.Code) bool {
	return code == eventlog.Checkpointed || code == eventlog.ImageSize || code == eventlog.Suspended || code == eventlog.Resumed
}

// Superseded reports whether a submission with this job's id is of another job, as
// it is once a schedd has lost its queue, and not the same event written again.
func (j *Job) Superseded(submitted xspl.Time) bool {
	if j.Ended {
		return j.ID.Real() && submitted > j.last
	}
	return j.ID.Real() && Later(submitted, j.last)
}

// Later reports whether a job was queued too long after an event for that to be one of its own.
func Later(queued, event xspl.Time) bool { return queued > event.Add(time.Minute) }

// Apply returns the steps that an event brings.
func (j *Job) Apply(code eventlog.Code, at xspl.Time, ad classad.Ad) []Step {
	switch code {
	case eventlog.Execute:
		if j.Running && at <= j.started {
			return nil // written twice
		}
		// A run whose shadow or schedd died has no end in the log.
		return append(j.Requeue(at), j.Start(at)...)
	case eventlog.Evicted, eventlog.ShadowException, eventlog.Held, eventlog.ReconnectFailed, eventlog.BadExecutable:
		return j.Requeue(at)
	case eventlog.Terminated:
		return j.Finish(at, Exit(ad))
	case eventlog.Aborted:
		return j.Finish(at, End{Outcome: xspl.Cancelled})
	}
	return nil
}

// Start starts the run, if it waits.
func (j *Job) Start(at xspl.Time) []Step {
	if j.Running || j.Ended {
		return nil
	}
	s := j.step(xspl.JobStarted, at)
	j.Running, j.started = true, s.Time
	return []Step{s}
}

// Requeue ends the run and submits the next. A run that has not started just goes on waiting.
func (j *Job) Requeue(at xspl.Time) []Step {
	if !j.Running {
		return nil
	}
	return j.Resubmit(at)
}

// Resubmit is [Job.Requeue] also for a run that has not started.
func (j *Job) Resubmit(at xspl.Time) []Step {
	if j.Destroyed {
		return j.Finish(at, End{Outcome: xspl.Destroyed})
	}
	end := j.end(at, End{Outcome: xspl.Requeued})
	j.Run, j.Barred = Next(j.Run), false
	next := j.step(xspl.SubmitJob, at)
	next.Previous = end.Run
	return []Step{end, next}
}

// Finish ends the job, once: a removal may follow a termination.
func (j *Job) Finish(at xspl.Time, how End) []Step {
	if j.Ended {
		return nil
	}
	if j.Destroyed && how.Outcome == xspl.Cancelled {
		how.Outcome = xspl.Destroyed
	}
	j.Ended = true
	return []Step{j.end(at, how)}
}

// Lose ends a job of whose end nothing is known, and charges it for no more than is.
func (j *Job) Lose() []Step { return j.Finish(j.last, End{Outcome: xspl.Expired}) }

func (j *Job) end(at xspl.Time, how End) Step {
	s := j.step(xspl.JobConcluded, at)
	if s.End, s.Started = how, s.Time; j.Running {
		s.Started = j.started
	}
	j.Running = false
	return s
}

func (j *Job) step(action string, at xspl.Time) Step {
	j.last = max(j.last, at)
	return Step{Action: action, ID: j.ID, Run: j.Run, Time: j.last}
}
