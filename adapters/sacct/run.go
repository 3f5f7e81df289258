package sacct

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters/internal/joblog"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// unknown is a time that a row does not give.
const unknown = xspl.Untimed

// run is what a row says of one run of a job.
type run struct {
	line                                  int
	step                                  bool
	id, cluster, user, group, queue, name string
	cpus                                  int64
	requested, exitCode                   xspl.Value

	submit, start, end xspl.Time     // in that order; the last two may be unknown
	written            xspl.Time     // the earliest reading of Start, on which all rows of a run agree
	elapsed            time.Duration // absent if not given
	outcome            xspl.Outcome  // empty while the run lasts
	nodeFailed         bool
}

func (r run) sameButForName(other run) bool {
	r.name = other.name
	return r == other
}

// outcomes has every state of a job. Those of a job that has not ended have no outcome.
var outcomes = map[string]xspl.Outcome{
	"COMPLETED": xspl.Completed,

	"FAILED": xspl.Failed, "TIMEOUT": xspl.Failed, "OUT_OF_MEMORY": xspl.Failed, "NODE_FAIL": xspl.Failed,
	"BOOT_FAIL": xspl.Failed, "DEADLINE": xspl.Failed, "LAUNCH_FAILED": xspl.Failed, "RECONFIG_FAIL": xspl.Failed,

	"CANCELLED": xspl.Cancelled, "REVOKED": xspl.Cancelled,

	"PREEMPTED": xspl.Requeued, "REQUEUED": xspl.Requeued, "REQUEUE_FED": xspl.Requeued, "REQUEUE_HOLD": xspl.Requeued,
	"SPECIAL_EXIT": xspl.Requeued, "RESIZING": xspl.Requeued,

	"PENDING": "", "RESV_DEL_HOLD": "", "EXPEDITING": "", "CONFIGURING": "", "POWER_UP_NODE": "", "RUNNING": "", "SUSPENDED": "",
	"STOPPED": "", "SIGNALING": "", "UPDATE_DB": "", "COMPLETING": "", "STAGE_OUT": "",
}

// run returns the zero run with an error.
func (w *row) run(zone *time.Location) (run, error) {
	text := func(columns ...column) string { return joblog.Text(w[w.first(columns...)]) }
	r := run{
		id: text(jobID, jobIDRaw), cluster: text(cluster), user: text(user, uid), group: text(account, group, gid),
		queue: text(partition), name: text(jobName),
	}
	c := cells{row: w, zone: zone}
	r.step = c.isStep(w.first(jobID, jobIDRaw))
	r.cpus = cmp.Or(c.count(allocCPUs), c.count(nCPUs), c.tresCPUs(allocTRES), c.count(reqCPUs), c.tresCPUs(reqTRES), 1)
	if limit := c.duration(timelimit, timelimitRaw, time.Minute); limit != absent {
		r.requested = xspl.Number(seconds(limit))
	}
	r.elapsed, r.exitCode = c.duration(elapsed, elapsedRaw, time.Second), c.exitCode()
	submits, starts, ends := c.time(w.first(submit, eligible)), c.time(start), c.time(end)
	word := c.state()
	if c.err != nil {
		return run{}, c.err
	}
	r.written, r.nodeFailed = starts[0], word == "NODE_FAIL"
	r.submit, r.start, r.end = resolve(submits, starts, ends, r.elapsed)
	r.outcome = outcomes[word]
	if word == "" && (r.end != unknown || w[end] == "" && r.start != unknown && r.elapsed != absent) {
		r.outcome = xspl.Completed
		if r.exitCode.Number().Sign() > 0 {
			r.outcome = xspl.Failed
		}
	}
	if r.neverRan(word, w[nodeList]) {
		r.start, r.written, r.end, r.elapsed = unknown, unknown, firstKnown(r.end, r.start), absent
	} else {
		r.findStart()
	}
	if err := r.orderTimes(); err != nil && !r.step {
		return run{}, err
	}
	return r, nil
}

// first returns the first of the columns that is not empty, or else the first.
func (w *row) first(columns ...column) column {
	for _, c := range columns {
		if w[c] != "" {
			return c
		}
	}
	return columns[0]
}

// firstKnown returns the first time that is known.
func firstKnown(times ...xspl.Time) xspl.Time {
	for _, t := range times {
		if t != unknown {
			return t
		}
	}
	return unknown
}

// neverRan cannot go by Start alone: Slurm sets that when a waiting job ends.
func (r *run) neverRan(word, nodes string) bool {
	switch {
	case r.elapsed > 0:
		return false
	case word == "PENDING" || word == "REVOKED" || strings.EqualFold(nodes, "None assigned"):
		return true
	case nodes == "" && (word == "CANCELLED" || word == "DEADLINE"):
		return r.elapsed == 0 || r.start == r.end
	}
	return false
}

// findStart stands in for a Start that is missing. A job that completed has started.
func (r *run) findStart() {
	switch {
	case r.start != unknown || r.elapsed <= 0 && r.outcome != xspl.Completed:
	case r.end != unknown:
		r.start = r.end - xspl.Time(max(r.elapsed, 0))
	default:
		r.start = r.submit
	}
}

// orderTimes gives the run a submission, and an end if it has an outcome.
// Elapsed prevails over End, since it does not depend on the zone.
func (r *run) orderTimes() error {
	if r.submit = firstKnown(r.submit, r.start, r.end); r.submit == unknown {
		return errors.New("the job has no time at all; add the column Submit to the dump")
	}
	if r.start != unknown {
		if r.end != unknown && r.end < r.start && r.elapsed == absent {
			return fmt.Errorf("the job ends %s before it starts; if the clocks went back then, name the dump's zone with --tz", time.Duration(r.start-r.end))
		}
		r.submit = min(r.submit, r.start)
	}
	if r.outcome != "" || r.end != unknown {
		r.end = max(r.end, firstKnown(r.start, r.submit).Add(max(r.elapsed, 0)))
	}
	return nil
}
