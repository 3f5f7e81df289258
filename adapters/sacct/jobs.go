package sacct

import (
	"cmp"
	"slices"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters/internal/joblog"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
)

// requeueWindow is Slurm's default MinJobAge: for so long, an owner can
// requeue a job that has ended.
const requeueWindow = 5 * time.Minute

// jobs makes one job of each run, whatever the order of the rows and however
// many of them tell of it.
func jobs(runs []run) []joblog.Job {
	qualified := nameClusters(runs)
	slices.SortFunc(runs, func(a, b run) int {
		if byID := cmp.Compare(a.id, b.id); byID != 0 {
			return byID
		}
		return cmp.Or(cmp.Compare(a.cluster, b.cluster), cmp.Compare(a.submit, b.submit), cmp.Compare(a.user, b.user),
			cmp.Compare(a.began(), b.began()), cmp.Compare(a.line, b.line))
	})
	runs = mergeRepeats(runs)

	all := make([]joblog.Job, len(runs))
	rerun := false
	for i := range runs {
		r, continued := &runs[i], i+1 < len(runs) && runs[i+1].continues(&runs[i])
		if continued {
			r.handOver(&runs[i+1])
		}
		all[i] = r.job(qualified)
		all[i].Rerun, rerun = rerun, continued
	}
	return all
}

// nameClusters reports whether there are several. If there is one, it is also
// that of the rows without the column.
func nameClusters(runs []run) (several bool) {
	only := ""
	for i := range runs {
		if only = cmp.Or(only, runs[i].cluster); cmp.Or(runs[i].cluster, only) != only {
			return true
		}
	}
	for i := range runs {
		runs[i].cluster = only
	}
	return false
}

// began orders the runs that have one Submit. A row of a waiting job may be an
// early view of any of them, and an end without a start can only be the last.
func (r *run) began() xspl.Time {
	if r.start == unknown && r.outcome != "" {
		return r.end
	}
	return firstKnown(r.written, r.start)
}

func (r *run) sameJob(other *run) bool {
	return r.id == other.id && r.cluster == other.cluster && r.user == other.user
}

// mergeRepeats keeps, of the rows that overlapping dumps have for one run, the one that knows most.
func mergeRepeats(runs []run) []run {
	kept := runs[:0]
	for _, r := range runs {
		if len(kept) > 0 {
			last := &kept[len(kept)-1]
			if last.sameJob(&r) && last.submit == r.submit && (last.began() == r.began() || last.began() == unknown) {
				if last.outcome == "" && (r.outcome != "" || r.start != unknown) || r.outcome != "" && r.end > last.end {
					*last = r
				}
				continue
			}
		}
		kept = append(kept, r)
	}
	return kept
}

// continues tells the next run of a job from another job that got its id.
func (r *run) continues(last *run) bool {
	return r.sameJob(last) && (last.outcome == "" || last.outcome == xspl.Requeued || last.nodeFailed ||
		r.submit <= last.end.Add(requeueWindow))
}

// handOver ends r no later than the next run is submitted.
func (r *run) handOver(next *run) {
	if r.end == unknown {
		// Only an earlier dump has seen it, while it lasted.
		seen := firstKnown(r.start, r.submit).Add(max(r.elapsed, 0))
		r.end, r.elapsed = max(seen, next.submit), absent
	}
	if r.outcome == "" || r.nodeFailed {
		r.outcome = xspl.Requeued
	}
	if next.start != unknown {
		r.end = max(min(r.end, next.start), firstKnown(r.start, r.submit))
		next.start = max(next.start, r.end)
	}
	next.submit = max(next.submit, r.end)
	if next.end != unknown {
		next.end = max(next.end, next.start, next.submit)
	}
}

func (r *run) job(qualified bool) joblog.Job {
	name := r.id
	if qualified && r.cluster != "" {
		name = r.cluster + ":" + r.id
	}
	job := joblog.Job{
		Line: r.line,
		Submission: xspl.NewEvent(xspl.SubmitJob,
			xspl.FieldJob.Text(name),
			xspl.FieldUser.Text(r.user),
			xspl.FieldGroup.Text(r.group),
			xspl.FieldCPUs.Is(xspl.Int(r.cpus)),
			xspl.FieldRequestedTime.Is(r.requested),
			xspl.FieldExecutable.Text(r.name),
			xspl.FieldQueue.Text(r.queue),
			xspl.FieldTargetHost.Text(r.cluster),
		),
		Submitted: seconds(r.submit),
		Wait:      between(r.submit, firstKnown(r.start, r.end, r.submit)),
		Run:       decimal.Int(-1),
		Outcome:   r.outcome,
		ExitCode:  r.exitCode,
	}
	if r.start != unknown {
		end := firstKnown(r.end, r.start)
		job.Run = between(r.start, end)
		if r.elapsed != absent {
			job.Suspended = between(min(r.start.Add(r.elapsed), end), end)
		}
	}
	return job
}

// between cannot overflow, as a Duration could.
func between(from, to xspl.Time) decimal.Number {
	d, _ := seconds(to).Sub(seconds(from))
	return d
}
