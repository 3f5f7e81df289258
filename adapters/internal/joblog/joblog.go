// Package joblog turns the records of an accounting log, one for each job,
// into events in time order. It holds what the log formats have in common.
package joblog

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"strconv"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
)

// Job is what a log says of one job.
type Job struct {
	Line       int
	Submission xspl.Event     // a Submit_Job with its job; the time is ignored
	Submitted  decimal.Number // Unix seconds
	Wait       decimal.Number // negative counts as 0
	Run        decimal.Number // negative if the job never started
	Suspended  decimal.Number // the part of Run that is not runtime
	Outcome    xspl.Outcome   // empty if the job had not ended
	ExitCode   xspl.Value
	// Rerun marks the next run of the job before it in the list, which must
	// have ended by this one's submission.
	Rerun bool
}

// stage orders the events of one job at one instant.
type stage uint8

const (
	submitted stage = iota
	started
	concluded
)

// moment stands for an event, which is built only when it is asked for.
type moment struct {
	time  xspl.Time
	line  int // its job's, or an earlier run's if that is further down
	job   int32
	stage stage
}

// Events returns the events of the jobs, each with its job's line, and how
// many they are. They sort by time, then by line, then as a job goes through
// them, but a rerun never precedes the end of the run before it. Where a job's
// name returns, the later submissions become NAME#2, NAME#3 and so on. Events
// takes over jobs; file is for error messages.
func Events(file string, jobs []Job) (events iter.Seq2[int, xspl.Event], count int, err error) {
	moments := make([]moment, 0, 3*len(jobs))
	line := 0
	for i := range jobs {
		if !jobs[i].Rerun || jobs[i].Line > line {
			line = jobs[i].Line
		}
		if moments, err = jobs[i].appendMoments(moments, line, int32(i)); err != nil {
			return nil, 0, fmt.Errorf("%s:%d: %w", file, jobs[i].Line, err)
		}
	}
	slices.SortFunc(moments, func(a, b moment) int {
		if a.time != b.time {
			return cmp.Compare(a.time, b.time)
		}
		return cmp.Or(cmp.Compare(a.line, b.line), cmp.Compare(a.job, b.job), cmp.Compare(a.stage, b.stage))
	})
	name(jobs, moments)
	return func(yield func(int, xspl.Event) bool) {
		for _, m := range moments {
			job := &jobs[m.job]
			e := job.event(m.stage)
			e.Time = m.time
			if !yield(job.Line, e) {
				return
			}
		}
	}, len(moments), nil
}

func (j *Job) appendMoments(moments []moment, line int, index int32) ([]moment, error) {
	var seconds decimal.Number
	for s, step := range [...]decimal.Number{submitted: j.Submitted, started: orZero(j.Wait), concluded: orZero(j.Run)} {
		var t xspl.Time
		var err error
		// Parsing holds the time to the range that a converted trace may have.
		if seconds, err = seconds.Add(step); err == nil {
			t, err = xspl.ParseTime(seconds.String())
		}
		if err != nil {
			return nil, fmt.Errorf("the job's %s: %w", [...]string{"submission", "start", "end"}[s], err)
		}
		if j.reaches(stage(s)) {
			moments = append(moments, moment{t, line, index, stage(s)})
		}
	}
	return moments, nil
}

func (j *Job) reaches(s stage) bool {
	return s == submitted || s == started && j.Run.Sign() >= 0 || s == concluded && j.Outcome != ""
}

func orZero(duration decimal.Number) decimal.Number {
	if duration.Sign() < 0 {
		return decimal.Number{}
	}
	return duration
}

// name makes the jobs' names unique, and gives a rerun its previous. It goes
// by time, so that the order of the lines does not matter.
func name(jobs []Job, moments []moment) {
	uses := make(map[string]int, len(jobs))
	for _, m := range moments {
		if m.stage != submitted {
			continue
		}
		job := &jobs[m.job]
		id := job.Submission.Job()
		for uses[id]++; uses[id] > 1; uses[id]++ {
			id += "#" + strconv.Itoa(uses[id])
			job.Submission = job.Submission.With(xspl.FieldJob.Text(id))
		}
		if job.Rerun {
			job.Submission = job.Submission.With(xspl.FieldPrevious.Text(jobs[m.job-1].Submission.Job()))
		}
	}
}

// event leaves it to the engine to give a fact the submission's other fields.
func (j *Job) event(s stage) xspl.Event {
	if s == submitted {
		return j.Submission
	}
	job, user := xspl.FieldJob.Text(j.Submission.Job()), xspl.FieldUser.Text(j.Submission.User())
	if s == started {
		return xspl.NewEvent(xspl.JobStarted, job, user)
	}
	runtime, _ := orZero(j.Run).Sub(j.Suspended) // both are within the range of times
	return xspl.NewEvent(xspl.JobConcluded, job, user,
		xspl.FieldRuntime.Is(xspl.Number(runtime)), xspl.FieldOutcome.Is(j.Outcome.Value()), xspl.FieldExitCode.Is(j.ExitCode))
}
