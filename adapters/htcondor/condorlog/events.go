// Package condorlog reads HTCondor's event logs and history files as events, with
// a job for each run. docs/htcondor.md says what becomes of what.
package condorlog

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/classad"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/eventlog"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/runs"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Options say what an event log does not say of itself.
type Options struct {
	// Zone is that of times without one; nil for UTC.
	Zone *time.Location
	// Year is that of the first event, in a log that names none. If it is 0, the log ends within the past year.
	Year int
}

// Detect reports whether a file that starts with this line is an event log in classic or XML form.
func Detect(line string) bool {
	return eventlog.StartsClassic(line) || strings.HasPrefix(line, "<c>") || strings.HasPrefix(line, "<?xml") || strings.HasPrefix(line, "<classads")
}

// DetectJSON reports whether text, which starts with an object, is an event log and not Heimdall's own events.
func DetectJSON(text []byte) bool {
	first, _, _ := bytes.Cut(text[max(bytes.IndexByte(text, '{'), 0):], []byte("\n{"))
	return bytes.Contains(first, []byte(`"EventTypeNumber"`)) && !bytes.Contains(first, []byte(`"action"`))
}

// entry is what is kept of an event until its year is known.
type entry struct {
	line    int
	code    eventlog.Code
	id      eventlog.ID
	stamp   eventlog.Stamp
	details runs.Details
	end     classad.Ad
}

// step is one of a job whose details may yet grow.
type step struct {
	runs.Step
	job  *runs.Job
	line int
}

// Read returns an event log's events in time order, each with its line, and how many they are.
func (o Options) Read(file string, lines iter.Seq2[int, string]) (iter.Seq2[int, xspl.Event], int, error) {
	entries, line, err := decode(lines)
	if err != nil {
		return nil, 0, fmt.Errorf("%s:%d: %w", file, line, err)
	}
	stamps := make([]*eventlog.Stamp, len(entries))
	for i := range entries {
		stamps[i] = &entries[i].stamp
	}
	if err, ok := errors.AsType[*eventlog.YearError](eventlog.FillYears(stamps, o.Year, time.Now())); ok {
		return nil, 0, fmt.Errorf("%s:%d: %w", file, entries[err.Index].line, err)
	}
	steps := follow(entries, cmp.Or(o.Zone, time.UTC))
	slices.SortStableFunc(steps, func(a, b step) int { return cmp.Compare(a.Time, b.Time) })
	return func(yield func(int, xspl.Event) bool) {
		for _, s := range steps {
			if !yield(s.line, s.Event(s.job.Details)) {
				return
			}
		}
	}, len(steps), nil
}

// decode returns, with an error, the line on which the bad event starts.
func decode(lines iter.Seq2[int, string]) (entries []entry, start int, err error) {
	var d eventlog.Decoder
	for number, line := range lines {
		if !d.Inside() {
			start = number
		}
		e, err := d.Line(line)
		if err != nil {
			return nil, start, err
		} else if e == nil {
			continue
		}
		if header, ok := e.Header(); ok && header.Created > 0 && header.Created < 7e9 {
			e.Stamp.Year = e.Stamp.YearBefore(time.Unix(header.Created, 0).AddDate(0, 6, 0))
		}
		kept := entry{line: start, code: e.Code, id: e.Job, stamp: e.Stamp, details: runs.DetailsOf(e.Ad)}
		if e.Code == eventlog.Terminated {
			kept.end = e.Ad
		}
		entries = append(entries, kept)
	}
	if d.Inside() {
		return nil, start, fmt.Errorf("%w: the file ends in it; if HTCondor is writing the log, try again", eventlog.ErrCutShort)
	}
	return entries, 0, nil
}

func follow(entries []entry, zone *time.Location) (steps []step) {
	jobs, at := map[eventlog.ID]*runs.Job{}, xspl.Untimed
	for _, e := range entries {
		at = e.stamp.In(e.stamp.Year, zone, at)
		job := jobs[e.id]
		add := func(more []runs.Step) {
			for _, s := range more {
				steps = append(steps, step{s, job, e.line})
			}
		}
		var first []runs.Step
		switch {
		case job == nil && runs.Concerns(e.code):
			// If the log lacks the submission, this event stands for it.
			if job, first = runs.Submit(e.id, e.id.String(), "", at); runs.ShowsRunning(e.code) {
				first = append(first, job.Start(at)...)
			}
		case job == nil:
			continue
		case e.code == eventlog.Submit && job.Superseded(at):
			add(job.Lose())
			job, first = runs.Submit(e.id, runs.Next(job.Run), "", at)
		}
		jobs[e.id], job.Details = job, job.Details.Or(e.details)
		add(first)
		add(job.Apply(e.code, at, e.end))
	}
	return steps
}
