package swf

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/heimdall-pdp/heimdall/adapters/internal/joblog"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
)

// field is a column of a job's line, counted from 0.
type field int

const (
	jobNumber field = iota
	submitTime
	waitTime
	runTime
	allocatedProcessors
	cpuTime
	usedMemory
	requestedProcessors
	requestedTime
	requestedMemory
	status
	user
	group
	executable
	queue
	partition
	precedingJob
	thinkTime

	fieldCount = iota
)

var fieldNames = [fieldCount]string{
	"job number", "submit time", "wait time", "run time", "allocated processors", "CPU time",
	"used memory", "requested processors", "requested time", "requested memory", "status", "user",
	"group", "executable", "queue", "partition", "preceding job", "think time",
}

func (f field) String() string { return fmt.Sprintf("field %d (%s)", int(f)+1, fieldNames[f]) }

// The values of the status field that mean more than "completed".
const (
	statusFailed     = 0
	statusPartial    = 2 // 3 is the last part of a job that completed
	statusLastFailed = 4
	statusCancelled  = 5
)

var unknown = decimal.Int(-1)

// record is a job's line.
type record struct {
	text   [fieldCount]string
	number [fieldCount]decimal.Number
}

// parse returns how many columns it read, even with an error. Those
// after the standard ones may hold anything.
func (r *record) parse(line string) (columns int, err error) {
	numbers := 0
	for text := range strings.FieldsSeq(line) {
		n, bad := parseNumber(text)
		if bad == nil {
			numbers++
		}
		if columns < fieldCount {
			if bad != nil {
				return columns, fmt.Errorf("%s: %w", field(columns), bad)
			}
			r.text[columns], r.number[columns] = text, n
		}
		columns++
	}
	switch {
	case columns < fieldCount:
		return columns, fmt.Errorf("an SWF job has %d fields, but this line has %d", fieldCount, columns)
	case numbers == columns && (columns == 2*fieldCount-1 || columns == 2*fieldCount):
		// Taking these for extra columns would lose a job.
		return columns, fmt.Errorf("%d numbers look like two jobs without a line break between them", columns)
	}
	return columns, nil
}

func parseNumber(text string) (decimal.Number, error) {
	if text == "-1" { // half of a typical log
		return unknown, nil
	}
	return decimal.Parse(text)
}

// name returns the text of a field that identifies something, or "" if it is
// unknown. Tools that hold every column as a float write 12 as 12.0.
func (r *record) name(f field) string {
	if r.number[f] == unknown {
		return ""
	}
	if whole, fraction, _ := strings.Cut(r.text[f], "."); whole != "" && strings.Trim(fraction, "0") == "" {
		return whole
	}
	return r.text[f]
}

func (r *record) cpus() xspl.Value {
	for _, f := range [...]field{allocatedProcessors, requestedProcessors} {
		if r.number[f].Sign() > 0 {
			return xspl.Number(r.number[f])
		}
	}
	return xspl.Int(1)
}

// ending returns the outcome, and whether the line is only a part of its job.
func (r *record) ending() (outcome xspl.Outcome, partial bool) {
	code, whole := r.number[status].Int64()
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

// job returns the job, with Submitted still counted from the start of the log.
func (r *record) job(line int) (job joblog.Job, partial bool) {
	name := r.name(jobNumber)
	if name == "" {
		// Without a name, the job's start and end could not find it.
		name = "line" + strconv.Itoa(line)
	}
	var requested xspl.Value
	if r.number[requestedTime].Sign() >= 0 {
		requested = xspl.Number(r.number[requestedTime])
	}
	outcome, partial := r.ending()
	return joblog.Job{
		Line: line,
		Submission: xspl.NewEvent(xspl.SubmitJob,
			xspl.FieldJob.Text(name),
			xspl.FieldUser.Text(r.name(user)),
			xspl.FieldGroup.Text(r.name(group)),
			xspl.FieldCPUs.Is(r.cpus()),
			xspl.FieldRequestedTime.Is(requested),
			xspl.FieldExecutable.Text(r.name(executable)),
			xspl.FieldQueue.Text(r.name(queue)),
			xspl.FieldTargetHost.Text(r.name(partition)),
		),
		Submitted: r.number[submitTime],
		Wait:      r.number[waitTime],
		Run:       r.number[runTime],
		Outcome:   outcome,
	}, partial
}
