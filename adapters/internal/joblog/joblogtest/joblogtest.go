// Package joblogtest holds what the tests of the log formats share.
package joblogtest

import (
	"fmt"
	"iter"
	"slices"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/xspl"
)

// Reader is a format's Read.
type Reader func(file string, lines iter.Seq2[int, string]) (iter.Seq2[int, xspl.Event], int, error)

// Read reads the lines as a file named "log". at has each event's line.
func (read Reader) Read(lines ...string) (events []xspl.Event, at []int, err error) {
	all, count, err := read("log", slices.All(append([]string{""}, lines...)))
	if err != nil {
		return nil, nil, err
	}
	for line, e := range all {
		events, at = append(events, e), append(at, line)
	}
	if count != len(events) {
		return nil, nil, fmt.Errorf("%d events, but a count of %d", len(events), count)
	}
	return events, at, nil
}

// Story tells each event as TIME STEP JOB, a rerun with the run before it, and
// an end with its runtime and outcome.
func Story(events []xspl.Event) string {
	var steps []string
	for _, e := range events {
		what := map[string]string{xspl.SubmitJob: "submit", xspl.JobStarted: "start", xspl.JobConcluded: "end"}[e.Action()]
		step := fmt.Sprint(e.Time.Value().Number(), " ", what, " ", e.Job())
		if previous := e.Get(xspl.FieldPrevious); !previous.Absent() {
			step += " after " + previous.Text()
		}
		if what == "end" {
			step += fmt.Sprint(" ", e.Get(xspl.FieldRuntime), " ", e.Get(xspl.FieldOutcome).Text())
		}
		steps = append(steps, step)
	}
	return strings.Join(steps, ", ")
}

// Check requires that any text is refused with its place or gives events in
// order. Each job is submitted once, after the end of its previous run; it
// starts at most once, and ends once unless the format has open jobs.
func (read Reader) Check(t *testing.T, text string, open bool) {
	events, _, err := read.Read(strings.Split(text, "\n")...)
	if err != nil {
		var line int
		if n, _ := fmt.Sscanf(err.Error(), "log:%d:", &line); n != 1 || line < 1 || line > 1+strings.Count(text, "\n") {
			t.Fatalf("no line in %q", err)
		}
		return
	}
	lives, last := map[string]string{}, xspl.Untimed
	for _, e := range events {
		previous := e.Get(xspl.FieldPrevious).Text()
		if e.Time < last || previous != "" && !strings.HasSuffix(lives[previous], xspl.JobConcluded) {
			t.Fatalf("out of order: %s", Story(events))
		}
		if e.Get(xspl.FieldRuntime).Number().Sign() < 0 {
			t.Fatalf("a negative runtime: %s", Story(events))
		}
		last = e.Time
		lives[e.Job()] += e.Action()
	}
	for name, life := range lives {
		life, ended := strings.CutSuffix(life, xspl.JobConcluded)
		if name == "" || !ended && !open || strings.TrimSuffix(life, xspl.JobStarted) != xspl.SubmitJob {
			t.Fatalf("job %q: %s", name, Story(events))
		}
	}
}

// LastJob is the number of the job that [Reader.CheckLast] looks for.
const LastJob = "73519"

// CheckLast requires that no text makes the reader lose, in silence, the record that follows it.
func (read Reader) CheckLast(t *testing.T, text, record string) {
	events, _, err := read.Read(strings.Split(text+"\n"+record, "\n")...)
	if err == nil && !slices.ContainsFunc(events, func(e xspl.Event) bool { return strings.HasPrefix(e.Job(), LastJob) }) {
		t.Fatalf("the last record is lost: %s", Story(events))
	}
}
