// Package swf reads logs in the Standard Workload Format as events.
// docs/traces.md says how each field is taken.
package swf

import (
	"fmt"
	"iter"
	"strings"

	"github.com/heimdall-pdp/heimdall/adapters/internal/joblog"
	"github.com/heimdall-pdp/heimdall/adapters/internal/workload"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
)

// Detect reports whether a log whose first line that is not blank is this one
// is meant to be SWF.
func Detect(line string) bool {
	if strings.HasPrefix(strings.TrimSpace(line), ";") {
		return true
	}
	// A line that starts well but is cut short deserves Read's message.
	columns, _ := parse(new(workload.Record), line)
	return columns > int(workload.RunTime) && columns >= min(fieldCount, len(strings.Fields(line)))
}

// Read takes a whole log as numbered lines. It returns the events in time
// order, each with the number of its job's line, and how many they are. The
// first line that cannot be read is an error that starts with file:line.
func Read(file string, lines iter.Seq2[int, string]) (events iter.Seq2[int, xspl.Event], count int, err error) {
	l := log{file: file}
	for number, line := range lines {
		if comment, ok := cutComment(line); ok {
			err = l.header(number, comment)
		} else if strings.TrimSpace(line) != "" {
			err = l.record(number, line)
		}
		if err != nil {
			return nil, 0, err
		}
	}
	if err := l.endSection(); err != nil {
		return nil, 0, err
	}
	return joblog.Events(file, l.jobs)
}

func cutComment(line string) (string, bool) {
	line = strings.TrimSpace(line)
	comment := strings.TrimLeft(line, ";#")
	return comment, comment != line
}

// log gathers jobs by section. Logs that were joined end to end are a section
// each, with a start time of its own.
type log struct {
	file string
	jobs []joblog.Job

	section  int // where the current one begins in jobs
	start    decimal.Number
	hasStart bool
	parts    []joblog.Job // its partial runs
}

func (l *log) at(line int, err error) error { return fmt.Errorf("%s:%d: %w", l.file, line, err) }

func (l *log) record(number int, line string) error {
	var r workload.Record
	if _, err := parse(&r, line); err != nil {
		return l.at(number, err)
	}
	if job, partial := r.Job(number); partial {
		l.parts = append(l.parts, job)
	} else {
		l.jobs = append(l.jobs, job)
	}
	return nil
}

// header reads UnixStartTime. No other header bears on the events.
func (l *log) header(number int, comment string) error {
	const key = "UnixStartTime"
	words := strings.Fields(strings.NewReplacer(";", " ", ":", " : ", "=", " : ").Replace(comment))
	if len(words) < 2 || !strings.EqualFold(words[0], key) {
		return nil
	}
	labelled := words[1] == ":"
	if labelled {
		if words = words[1:]; len(words) < 2 {
			return nil
		}
	}
	start, err := workload.ParseNumber(words[1])
	switch {
	case err != nil && labelled:
		return l.at(number, fmt.Errorf("header %s: %w", key, err))
	case err != nil || start == workload.Unknown:
		return nil //nolint:nilerr // with no colon and no number, it is prose
	case l.hasStart && start != l.start:
		err = l.endSection()
	}
	// The first start time holds for the lines above it too: sorting a file may move its header.
	l.start, l.hasStart = start, true
	return err
}

// endSection adds the jobs that have only partial runs, and makes the times absolute.
func (l *log) endSection() error {
	joined, err := workload.JoinParts(l.file, l.jobs[l.section:], l.parts)
	if err != nil {
		return err
	}
	l.jobs = append(l.jobs, joined...)
	err = workload.Date(l.file, l.jobs[l.section:], l.start)
	l.section, l.parts = len(l.jobs), nil
	return err
}
