package htcondor

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/classad"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/eventlog"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/runs"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// patience is how long the queue must be at odds with the log before it is believed.
// A job's status turns to running before its 001, and from running after its 004 or 005.
const patience = time.Minute

// sweep holds the jobs against the queue, which stands in for the events that the log
// lacks and shows the commands that failed. The queue is listed before the log is
// read, so it is out of date only for the jobs that the log then touches.
func (a *adapter) sweep(ctx context.Context) (err error) {
	if err := a.catchUp(ctx); err != nil {
		return err
	}
	a.listed, a.sweepWanted, a.touched = a.now(), false, map[eventlog.ID]bool{}
	defer func() { a.touched, a.sweepWanted = nil, a.sweepWanted || err != nil }()
	queue, err := a.schedd.queue(ctx)
	if err != nil {
		return err
	} else if err := a.catchUp(ctx); err != nil {
		return err
	}

	gone := func(id eventlog.ID) bool { return queue[id] == nil && !a.touched[id] }
	dropKeys(a.jobs, gone) // the host concludes these as lost
	dropKeys(a.doubts, gone)
	dropKeys(a.refused, gone)
	dropKeys(a.taken, gone)
	for _, id := range inOrder(queue) {
		ad, job := queue[id], a.jobs[id]
		r, refused := a.refused[id]
		switch {
		case a.touched[id]:
			a.sweepWanted = a.sweepWanted || job == nil || barred(ad, job.Run)
		case r.spared && runs.StatusOf(ad) == runs.Running:
		case refused && !r.spared:
			a.refuse(ctx, id, r)
		case job == nil, ad.Text(runAttr) == "" && job.Superseded(ad.Time("QDate")):
			delete(a.jobs, id)
			delete(a.refused, id)
			err = a.adopt(ctx, id, ad)
		default:
			err = a.align(ctx, job, ad)
		}
		if err != nil {
			return err
		}
	}
	return a.save(ctx)
}

func dropKeys[V any](m map[eventlog.ID]V, drop func(eventlog.ID) bool) {
	maps.DeleteFunc(m, func(id eventlog.ID, _ V) bool { return drop(id) })
}

func inOrder(queue map[eventlog.ID]classad.Ad) []eventlog.ID {
	return slices.SortedFunc(maps.Keys(queue), func(a, b eventlog.ID) int {
		return cmp.Or(cmp.Compare(a.Cluster, b.Cluster), cmp.Compare(a.Proc, b.Proc))
	})
}

// executing is false for a job that has a slot and is yet to have its 001.
func executing(ad classad.Ad) bool {
	return runs.StatusOf(ad) == runs.Running && !ad.Get("TransferringInput").True()
}

// lasting notes that the queue is at odds with the log, and reports whether it has long been.
func (a *adapter) lasting(id eventlog.ID) bool {
	if _, ok := a.doubts[id]; !ok {
		a.doubts[id] = a.now()
	}
	return a.now().Sub(a.doubts[id]) >= patience
}

// timeOf returns a time of an ad, or else now.
func (a *adapter) timeOf(ad classad.Ad, name string) xspl.Time {
	return firstKnown(ad.Time(name), xspl.TimeOf(a.now()))
}

// adopt has a job decided that has no open run: it came before we did, its 000 was lost, or it was released.
func (a *adapter) adopt(ctx context.Context, id eventlog.ID, ad classad.Ad) error {
	previous := ad.Text(runAttr)
	if !strings.HasPrefix(previous, a.runPrefix(id)) {
		previous = ""
	}
	_, justEnded := a.doubts[id]
	if status := runs.StatusOf(ad); status.Over() || status == runs.Held || status == runs.Running && (previous != "" || justEnded) && !a.lasting(id) {
		return nil
	}
	run, at := a.firstRun(id, a.timeOf(ad, "QDate")), a.timeOf(ad, "QDate")
	if last := cmp.Or(a.taken[id], previous); last != "" {
		run, at = runs.Next(last), a.timeOf(ad, "EnteredCurrentStatus")
	} else if runs.StatusOf(ad) == runs.Idle {
		// A job that is released must not get the answer that it had when it was new.
		at = max(at, ad.Time("EnteredCurrentStatus"))
	}
	delete(a.taken, id)
	delete(a.doubts, id)
	job, steps := runs.Submit(id, run, previous, at)
	if job.Details = runs.DetailsOf(ad); executing(ad) {
		steps = append(steps, job.Start(a.timeOf(ad, "JobCurrentStartDate"))...)
	}
	return a.report(ctx, job, steps)
}

// align brings a job's open run in line with its ad.
func (a *adapter) align(ctx context.Context, job *runs.Job, ad classad.Ad) error {
	status, changed := runs.StatusOf(ad), a.timeOf(ad, "EnteredCurrentStatus")
	job.Details = runs.DetailsOf(ad).Or(job.Details)
	job.Barred = barred(ad, job.Run)
	if !status.Over() && !job.Barred && (!ad.Get(allowedAttr).True() || ad.Text(runAttr) != job.Run) {
		a.allow(ctx, job.ID, job.Run)
	}
	var steps []runs.Step
	switch {
	case status == runs.Completed:
		steps = job.Finish(firstKnown(ad.Time("CompletionDate"), changed), runs.Exit(ad))
	case status == runs.Removed:
		steps = job.Finish(changed, runs.End{Outcome: xspl.Cancelled})
	case status == runs.Idle && job.Barred && !job.Running: // it has been released
		steps = job.Resubmit(changed)
	case job.Running && status != runs.Idle && status != runs.Held, !job.Running && !executing(ad):
		delete(a.doubts, job.ID)
	case !a.lasting(job.ID):
	case job.Running:
		steps = job.Requeue(changed)
	default:
		steps = job.Start(a.timeOf(ad, "JobCurrentStartDate"))
	}
	if len(steps) > 0 {
		delete(a.doubts, job.ID)
	}
	return a.report(ctx, job, steps)
}
