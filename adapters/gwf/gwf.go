// Package gwf reads logs in the Grid Workloads Format as events.
// docs/traces.md says how each field is taken.
package gwf

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/adapters/internal/joblog"
	"github.com/heimdall-pdp/heimdall/adapters/internal/workload"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
)

const (
	submissionSite = workload.Shared + iota
	executionSite

	fieldCount = 29
)

// Detect reports whether a log whose first line that is neither blank nor a
// comment is this one is meant to be GWF.
func Detect(line string) bool {
	cells := split(line)
	if isLegend(cells) {
		return true
	}
	if len(cells) <= int(workload.User) || strings.ContainsAny(cells[0], ";|") ||
		slices.ContainsFunc(cells[workload.SubmitTime:workload.RunTime+1], isText) {
		return false
	}
	// SWF has only numbers this far. A line that is cut short deserves Read's message.
	return len(cells) >= fieldCount && (strings.Contains(line, "\t") || len(cells) <= fieldCount+1) ||
		slices.ContainsFunc(cells[workload.User:min(len(cells), int(executionSite)+1)], isText)
}

func isText(cell string) bool {
	_, err := workload.ParseNumber(cmp.Or(cell, "-1"))
	return err != nil
}

// isLegend tells the names of the columns, which not every log makes a comment.
func isLegend(cells []string) bool {
	return len(cells) > 1 && strings.EqualFold(cells[0], "JobID") && strings.EqualFold(cells[1], "SubmitTime")
}

// Read takes a whole log as numbered lines. It returns the events in time
// order, each with the number of its job's line, and how many they are. The
// first line that cannot be read is an error that starts with file:line.
func Read(file string, lines iter.Seq2[int, string]) (events iter.Seq2[int, xspl.Event], count int, err error) {
	var jobs, parts []joblog.Job
	for number, line := range lines {
		if text := strings.TrimSpace(line); text == "" || text[0] == '#' {
			continue
		}
		cells := split(line)
		if isLegend(cells) {
			continue
		}
		switch job, partial, err := parse(number, cells); {
		case err != nil:
			return nil, 0, fmt.Errorf("%s:%d: %w", file, number, err)
		case partial:
			parts = append(parts, job)
		default:
			jobs = append(jobs, job)
		}
	}
	joined, err := workload.JoinParts(file, jobs, parts)
	if err != nil {
		return nil, 0, err
	}
	jobs = append(jobs, joined...)
	if err := workload.Date(file, jobs, decimal.Number{}); err != nil {
		return nil, 0, err
	}
	return joblog.Events(file, jobs)
}

// split cuts at tabs, since a site's name may hold spaces. A line that was
// aligned with more tabs, or had its tabs turned into spaces, is cut at those.
func split(line string) []string {
	cells := strings.Split(strings.TrimLeft(line, " \t"), "\t")
	if len(cells) < fieldCount {
		if words := strings.Fields(line); len(words) >= fieldCount || len(cells) == 1 {
			return words
		}
	}
	empty := 0
	for i, cell := range cells {
		if cells[i] = strings.TrimSpace(cell); cells[i] == "" {
			empty++
		}
	}
	if len(cells)-empty >= fieldCount && (empty > 1 || cells[workload.SubmitTime] == "") {
		return slices.DeleteFunc(cells, func(cell string) bool { return cell == "" })
	}
	return cells
}

func parse(line int, cells []string) (job joblog.Job, partial bool, err error) {
	switch {
	case len(cells) < fieldCount:
		return job, false, fmt.Errorf("a GWF job has %d fields, but this line has %d", fieldCount, len(cells))
	case len(cells) >= 2*fieldCount-1:
		// Taking these for extra columns would lose a job.
		return job, false, fmt.Errorf("%d fields look like two jobs without a line break between them", len(cells))
	}
	var r workload.Record
	for f := range workload.Shared {
		if f == workload.JobNumber || f >= workload.User {
			r.SetText(f, cells[f])
		} else if err := r.SetNumber(f, cmp.Or(cells[f], "-1")); err != nil {
			return job, false, err
		}
	}
	job, partial = r.Job(line)
	job.Submission = job.Submission.With(
		xspl.FieldAuthorHost.Text(workload.Name(cells[submissionSite])),
		xspl.FieldTargetHost.Text(cmp.Or(workload.Name(cells[executionSite]), workload.Name(cells[workload.Partition]))),
	)
	return job, partial, nil
}
