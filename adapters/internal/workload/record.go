// Package workload holds what SWF and GWF share: the first 16 fields of a
// job's line, and the lines that are parts of a pre-empted job.
package workload

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/heimdall-pdp/heimdall/adapters/internal/joblog"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
)

// Field is a column of a job's line, counted from 0.
type Field int

// The shared fields, and how many they are.
const (
	JobNumber Field = iota
	SubmitTime
	WaitTime
	RunTime
	AllocatedProcessors
	CPUTime
	UsedMemory
	RequestedProcessors
	RequestedTime
	RequestedMemory
	Status
	User
	Group
	Executable
	Queue
	Partition

	Shared
)

// The last two are SWF's alone.
var fieldNames = [...]string{
	"job number", "submit time", "wait time", "run time", "allocated processors", "CPU time",
	"used memory", "requested processors", "requested time", "requested memory", "status", "user",
	"group", "executable", "queue", "partition", "preceding job", "think time",
}

func (f Field) String() string { return fmt.Sprintf("field %d (%s)", int(f)+1, fieldNames[f]) }

// The values of the status field that mean more than "completed".
const (
	statusFailed     = 0
	statusPartial    = 2 // 3 is the last part of a job that completed
	statusLastFailed = 4
	statusCancelled  = 5
)

// Unknown stands for a value that the log lacks.
var Unknown = decimal.Int(-1)

// Record is a job's line.
type Record struct {
	text   [Shared]string
	number [Shared]decimal.Number
}

// SetNumber reads a field that must be a number. One that is not shared is only checked.
func (r *Record) SetNumber(f Field, text string) error {
	n, err := ParseNumber(text)
	if err != nil {
		return fmt.Errorf("%s: %w", f, err)
	}
	if f < Shared {
		r.text[f], r.number[f] = text, n
	}
	return nil
}

// SetText reads a field that identifies something by any text.
func (r *Record) SetText(f Field, text string) { r.text[f] = text }

// ParseNumber is decimal.Parse, made quick for Unknown.
func ParseNumber(text string) (decimal.Number, error) {
	if text == "-1" { // half of a typical log
		return Unknown, nil
	}
	return decimal.Parse(text)
}

// Name returns the text of a field that identifies something, or "" if it is
// unknown. Tools that hold every column as a float write 12 as 12.0.
func Name(text string) string {
	whole, fraction, dotted := strings.Cut(text, ".")
	if dotted && whole != "" && strings.Trim(fraction, "0") == "" && strings.Trim(whole, "-0123456789") == "" {
		text = whole
	}
	if text == "-1" {
		return ""
	}
	return joblog.Text(text)
}

func (r *Record) name(f Field) string {
	if r.number[f] == Unknown {
		return ""
	}
	return Name(r.text[f])
}

func (r *Record) cpus() xspl.Value {
	for _, f := range [...]Field{AllocatedProcessors, RequestedProcessors} {
		if r.number[f].Sign() > 0 {
			return xspl.Number(r.number[f])
		}
	}
	return xspl.Int(1)
}

// ending returns the outcome, and whether the line is only a part of its job.
func (r *Record) ending() (outcome xspl.Outcome, partial bool) {
	code, whole := r.number[Status].Int64()
	if !whole {
		return xspl.Completed, false
	}
	partial = code >= statusPartial && code <= statusLastFailed
	switch code {
	case statusFailed, statusLastFailed:
		return xspl.Failed, partial
	case statusCancelled:
		return xspl.Cancelled, partial
	case statusPartial:
		return xspl.Requeued, partial
	default:
		return xspl.Completed, partial
	}
}

// Job returns the job, with Submitted still counted from the start of the log.
func (r *Record) Job(line int) (job joblog.Job, partial bool) {
	name := r.name(JobNumber)
	if name == "" {
		// Without a name, the job's start and end could not find it.
		name = "line" + strconv.Itoa(line)
	}
	var requested xspl.Value
	if r.number[RequestedTime].Sign() >= 0 {
		requested = xspl.Number(r.number[RequestedTime])
	}
	outcome, partial := r.ending()
	return joblog.Job{
		Line: line,
		Submission: xspl.NewEvent(xspl.SubmitJob,
			xspl.FieldJob.Text(name),
			xspl.FieldUser.Text(r.name(User)),
			xspl.FieldGroup.Text(r.name(Group)),
			xspl.FieldCPUs.Is(r.cpus()),
			xspl.FieldRequestedTime.Is(requested),
			xspl.FieldExecutable.Text(r.name(Executable)),
			xspl.FieldQueue.Text(r.name(Queue)),
			xspl.FieldTargetHost.Text(r.name(Partition)),
		),
		Submitted: r.number[SubmitTime],
		Wait:      r.number[WaitTime],
		Run:       r.number[RunTime],
		Outcome:   outcome,
	}, partial
}

// Date makes the jobs' submit times absolute, given the start of their log.
func Date(file string, jobs []joblog.Job, start decimal.Number) (err error) {
	for i := range jobs {
		job := &jobs[i]
		if job.Submitted == Unknown {
			return fmt.Errorf("%s:%d: %s is -1, but a job cannot be replayed without it", file, job.Line, SubmitTime)
		}
		if job.Submitted, err = job.Submitted.Add(start); err != nil {
			return fmt.Errorf("%s:%d: %s: %w", file, job.Line, SubmitTime, err)
		}
	}
	return nil
}
