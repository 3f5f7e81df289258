package slurm

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters/internal/joblog"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// jobID is a job or a task of an array. A task's own number is of no use here:
// it gets one only as it starts, and the last gets that of the whole array.
type jobID struct {
	job  int64
	task int64 // or noTask
}

const noTask = -1

func (id jobID) String() string {
	if id.task == noTask {
		return strconv.FormatInt(id.job, 10)
	}
	return fmt.Sprintf("%d_%d", id.job, id.task)
}

// key tells a run from the others with its id. Slurm's times are Unix seconds.
type key struct {
	id        jobID
	restarts  int64
	submitted int64
}

// phase is how far a run has come.
type phase uint8

const (
	waiting phase = iota
	running
	suspended
	// completing hides the outcome. After a requeue it has the next run's count
	// of restarts, and times that are neither run's.
	completing
	ended
)

// request is what policies are told of a job, in the fields that a sacct dump gives.
type request struct {
	user, group, queue, name, cluster string
	cpus, limit                       int64 // limit is in seconds, or 0
}

func (r request) event() xspl.Event {
	var limit xspl.Value
	if r.limit > 0 {
		limit = xspl.Int(r.limit)
	}
	return xspl.NewEvent(xspl.SubmitJob,
		xspl.FieldUser.Text(joblog.Text(r.user)), xspl.FieldGroup.Text(joblog.Text(r.group)),
		xspl.FieldCPUs.Is(xspl.Int(max(r.cpus, 1))), xspl.FieldRequestedTime.Is(limit),
		xspl.FieldExecutable.Text(joblog.Text(r.name)), xspl.FieldQueue.Text(joblog.Text(r.queue)),
		xspl.FieldTargetHost.Text(joblog.Text(r.cluster)))
}

// sighting is a run as the queue or the end log shows it.
type sighting struct {
	key
	request
	phase   phase
	comment string // the AdminComment
	// start is 0 for a run that has had no node. used leaves out suspensions.
	start, end, used int64
	outcome          xspl.Outcome
	nodeFailed       bool
	exitCode         xspl.Value

	// These come from the queue alone.
	number, priority int64
	heldByOwner      bool
}

// unknownUse leaves it to the engine to count from the start that it has.
const unknownUse = -1

var tokenPattern = regexp.MustCompile(`^heimdall:([0-9a-z]+)`)

// token returns what job_submit.lua left in the job, or "".
func (s *sighting) token() string {
	if match := tokenPattern.FindStringSubmatch(s.comment); match != nil {
		return match[1]
	}
	return ""
}

func (s *sighting) runName() runName {
	return runName{s.id, cmp.Or(strings.Clone(s.token()), strconv.FormatInt(s.submitted, 10)), s.restarts}
}

// runName is the field job, as in slurm:7_3.k2x6qa4m#2.
type runName struct {
	id jobID
	// mark tells jobs apart that had one id: the token, or else the time of submission.
	mark     string
	restarts int64
}

func (n runName) in(source string) string {
	name := fmt.Sprintf("%s:%s.%s", source, n.id, n.mark)
	if n.restarts > 0 {
		name += fmt.Sprintf("#%d", n.restarts+1)
	}
	return name
}

var namePattern = regexp.MustCompile(`:(\d{1,10})(?:_(\d{1,10}))?\.([0-9a-z]+)(?:#([1-9]\d{0,9}))?$`)

func parseRunName(name string) (runName, bool) {
	match := namePattern.FindStringSubmatch(name)
	if match == nil {
		return runName{}, false
	}
	return runName{jobID{number(match[1], 0), number(match[2], noTask)}, match[3], number(match[4], 1) - 1}, true
}

// number reads a count, and gives otherwise for Slurm's many words for none.
func number(text string, otherwise int64) int64 {
	if text == "" || text[0] > '9' { // most rows have such words, and an error would allocate
		return otherwise
	}
	if n, err := strconv.ParseUint(text, 10, 33); err == nil {
		return int64(n)
	}
	return otherwise
}

func instant(seconds int64) xspl.Time { return xspl.TimeOf(time.Unix(seconds, 0)) }

// submittedAt returns Slurm's time of a recorded submission, or 0 for any other event.
func submittedAt(e xspl.Event) int64 {
	if reported := e.Get(xspl.FieldReported); e.Action() == xspl.SubmitJob && !reported.Absent() {
		return reported.Time().UTC().Unix()
	}
	return 0
}

// finalStates are in the order of their numbers in Slurm, from firstFinalState.
var finalStates = []struct {
	name    string
	outcome xspl.Outcome
}{
	{"COMPLETED", xspl.Completed}, {"CANCELLED", xspl.Cancelled}, {"FAILED", xspl.Failed}, {"TIMEOUT", xspl.Failed},
	{"NODE_FAIL", xspl.Failed}, {"PREEMPTED", xspl.Requeued}, {"BOOT_FAIL", xspl.Failed}, {"DEADLINE", xspl.Failed},
	{"OUT_OF_MEMORY", xspl.Failed},
}

const firstFinalState = 3

// setState takes the state by its name, and a wait status. The times must be set.
// A state that is not known here leaves the run open.
func (s *sighting) setState(state string, status int64) {
	switch state {
	case "RUNNING", "RESIZING", "SIGNALING", "STOPPED":
		s.phase = running
	case "SUSPENDED":
		s.phase = suspended
	case "COMPLETING", "STAGE_OUT":
		s.phase = completing
	case "REVOKED":
		s.phase, s.outcome = ended, xspl.Cancelled
	}
	for _, final := range finalStates {
		if final.name == state {
			s.phase, s.outcome, s.nodeFailed = ended, final.outcome, state == "NODE_FAIL"
		}
	}
	switch signal := status & 0x7f; {
	case s.phase == waiting || s.start == 0: // the start is a forecast, and the status an earlier run's
		s.start, s.used, s.exitCode = 0, 0, xspl.Int(0)
	case signal != 0:
		s.exitCode = xspl.Int(128 + signal)
	default:
		s.exitCode = xspl.Int(status >> 8 & 0xff)
	}
}

// startEvent has the CPUs and the partition that the run got, which may not be those it asked for.
func (s *sighting) startEvent(name string) xspl.Event {
	e := xspl.NewEvent(xspl.JobStarted, xspl.FieldJob.Text(name),
		xspl.FieldCPUs.Is(xspl.Int(max(s.cpus, 1))), xspl.FieldQueue.Text(joblog.Text(s.queue)))
	e.Time = instant(s.start)
	return e
}

func (s *sighting) endEvent(name string) xspl.Event {
	e := xspl.NewEvent(xspl.JobConcluded, xspl.FieldJob.Text(name), xspl.FieldOutcome.Is(s.outcome.Value()), xspl.FieldExitCode.Is(s.exitCode))
	if s.used != unknownUse {
		e = e.With(xspl.FieldRuntime.Is(xspl.Int(s.used)))
	}
	if s.start != 0 {
		e = e.With(xspl.FieldCPUs.Is(xspl.Int(max(s.cpus, 1))), xspl.FieldQueue.Text(joblog.Text(s.queue)))
	}
	if s.end != 0 {
		e.Time = instant(s.end)
	}
	return e
}
