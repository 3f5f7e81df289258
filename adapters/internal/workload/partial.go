package workload

import (
	"fmt"

	"github.com/heimdall-pdp/heimdall/adapters/internal/joblog"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// JoinParts makes up the summary line of each pre-empted job that lacks one
// among jobs. A summary that is there already counts the parts' usage.
func JoinParts(file string, jobs, parts []joblog.Job) ([]joblog.Job, error) {
	if len(parts) == 0 {
		return nil, nil
	}
	summarised := make(map[string]bool)
	for _, job := range jobs {
		summarised[job.Submission.Job()] = true
	}
	var joined []joblog.Job
	index := make(map[string]int)
	for _, part := range parts {
		name := part.Submission.Job()
		if summarised[name] {
			continue
		}
		i, ok := index[name]
		if !ok {
			index[name] = len(joined)
			joined = append(joined, part)
		} else if err := join(&joined[i], part); err != nil {
			return nil, fmt.Errorf("%s:%d: %s: %w", file, part.Line, RunTime, err)
		}
	}
	return joined, nil
}

// join takes the parts in any order. Only the first run need have a submit
// time, and only the last has an outcome.
func join(job *joblog.Job, part joblog.Job) (err error) {
	if part.Submitted != Unknown && (job.Submitted == Unknown || part.Submitted.Cmp(job.Submitted) < 0) {
		*job, part = part, *job
	}
	if part.Outcome != xspl.Requeued {
		job.Outcome = part.Outcome
	}
	if job.Run.Sign() < 0 {
		job.Run = part.Run
	} else if part.Run.Sign() > 0 {
		job.Run, err = job.Run.Add(part.Run)
	}
	return err
}
