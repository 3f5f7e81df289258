package condorlog

import (
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/classad"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/eventlog"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/runs"
	"github.com/heimdall-pdp/heimdall/adapters/internal/joblog"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// DetectHistory reports whether a file that starts with this line is a history file.
func DetectHistory(line string) bool {
	_, _, ok := classad.Cut(line)
	return ok && strings.Contains(line, " = ") || strings.HasPrefix(line, banner)
}

const banner = "***"

// wanted are the few attributes that are kept of the hundreds in an ad.
var wanted = func() map[string]bool {
	names := map[string]bool{}
	for _, name := range slices.Concat(runs.Attributes, strings.Fields(`ClusterId ProcId JobStatus JobStartDate JobCurrentStartDate
		CompletionDate EnteredCurrentStatus RemoteWallClockTime LastRemoteWallClockTime ExitCode ExitBySignal ExitSignal`)) {
		names[strings.ToLower(name)] = true
	}
	return names
}()

type record struct {
	line int
	ad   classad.Ad
}

// ReadHistory is [Options.Read] for a history file, or the output of condor_history -long.
func ReadHistory(file string, lines iter.Seq2[int, string]) (iter.Seq2[int, xspl.Event], int, error) {
	records, line, err := split(lines)
	if err != nil {
		return nil, 0, fmt.Errorf("%s:%d: %w", file, line, err)
	}
	type identity struct {
		id     eventlog.ID
		queued xspl.Time
		global string
	}
	identify := func(ad classad.Ad) identity {
		id, _ := eventlog.IDOf(ad)
		return identity{id, ad.Time("QDate"), ad.Text("GlobalJobId")}
	}
	last := map[identity]int{} // a job may be written again, or be in two files that were joined
	for i, r := range records {
		last[identify(r.ad)] = i
	}
	var jobs []joblog.Job
	for i, r := range records {
		more, err := r.runs()
		if err != nil {
			return nil, 0, fmt.Errorf("%s:%d: %w", file, r.line, err)
		} else if last[identify(r.ad)] == i {
			jobs = append(jobs, more...)
		}
	}
	return joblog.Events(file, jobs)
}

// split cuts the lines into ads at banners, and at blank lines, which may also have been left out of lines.
func split(lines iter.Seq2[int, string]) (records []record, bad int, err error) {
	var current record
	previous, spacing, afterBlank := 0, 0, false
	finish := func(blank bool) {
		if current.ad.Get("ClusterId").Absent() && afterBlank {
			maps.Copy(records[len(records)-1].ad, current.ad) // that blank line was inside an ad
		} else if current.ad != nil {
			records = append(records, current)
		}
		current, afterBlank = record{}, blank
	}
	for number, line := range lines {
		if line = strings.Trim(line, " \t\r\x1a"); line == "" || line[0] == '#' {
			continue
		}
		if spacing == 0 && previous != 0 {
			spacing = number - previous // some files have a blank line after each
		}
		if _, whole := eventlog.IDOf(current.ad); whole && number-previous > spacing {
			finish(true)
		}
		if previous = number; strings.HasPrefix(line, banner) {
			finish(false)
			continue
		}
		name, value, ok := classad.Cut(line)
		if !ok {
			return nil, number, fmt.Errorf("%.40q is neither Name = value nor a *** banner, as in HTCondor's history", line)
		}
		if current.ad == nil {
			current = record{number, classad.Ad{}}
		}
		if wanted[strings.ToLower(name)] {
			current.ad.Set(name, classad.Literal(value))
		}
	}
	finish(false)
	return records, 0, nil
}

// runs returns the job's last run, and before it one that stands for all the
// earlier: an ad gives only the sum of their times.
func (r record) runs() ([]joblog.Job, error) {
	id, ok := eventlog.IDOf(r.ad)
	queued, status := r.ad.Time("QDate"), runs.StatusOf(r.ad)
	if !ok || queued == xspl.Untimed || status == 0 {
		return nil, errors.New("a job's ad in HTCondor's history needs ClusterId, ProcId, QDate and JobStatus")
	}
	seconds := func(name string) int64 { return max(int64(r.ad.Time(name))/1e9, 0) }
	submitted, first := seconds("QDate"), seconds("JobStartDate")
	start, end := max(first, seconds("JobCurrentStartDate")), seconds("CompletionDate")
	if end == 0 || status != runs.Completed {
		end = seconds("EnteredCurrentStatus")
	}
	total, counted := r.ad.Int("RemoteWallClockTime")
	if total = max(total, 0); !counted && start > 0 {
		total = max(end-start, 0)
	}
	if start == 0 && total > 0 {
		start = end - total
	}

	var jobs []joblog.Job
	add := func(start, end, runtime int64, how runs.End) {
		job := joblog.Job{
			Line: r.line, Submission: runs.DetailsOf(r.ad).Submission(id.String()), Rerun: len(jobs) > 0, Outcome: how.Outcome, ExitCode: how.Code(),
			Submitted: xspl.Int(submitted).Number(), Wait: xspl.Int(end - submitted).Number(), Run: xspl.Int(-1).Number(),
		}
		if start != 0 {
			start = max(start, submitted)
			job.Wait, job.Run = xspl.Int(start-submitted).Number(), xspl.Int(runtime).Number()
			submitted = start + runtime
		}
		jobs = append(jobs, job)
	}
	runtime := total
	if status == runs.Running { // the sum lacks the current run
		runtime = 0
	} else if first != 0 && first < start {
		if runtime, ok = r.ad.Int("LastRemoteWallClockTime"); !ok {
			runtime = end - start
		}
		runtime = min(max(runtime, 0), total)
	}
	if first != 0 && first < start {
		add(first, 0, total-runtime, runs.End{Outcome: xspl.Requeued})
	}
	var how runs.End
	switch {
	case status == runs.Completed:
		how = runs.Exit(r.ad)
	case status == runs.Removed:
		how.Outcome = xspl.Cancelled
	case status != runs.Running && start != 0: // back in the queue
		add(start, 0, runtime, runs.End{Outcome: xspl.Requeued})
		start = 0
	}
	add(start, end, runtime, how)
	return jobs, nil
}
