package htcondor

import (
	"context"
	"fmt"
	"maps"

	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/classad"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/eventlog"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/runs"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/tail"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// catchUp reports all that the log has.
func (a *adapter) catchUp(ctx context.Context) error {
	if err := a.drain(ctx); err != nil {
		return err
	} else if err := a.resume(ctx); err != nil {
		return err
	}
	for ctx.Err() == nil {
		from := a.at.Log
		batch, err := a.events.Read(from)
		if err != nil {
			return fmt.Errorf("read HTCondor's event log: %w", err)
		} else if batch.Next == from {
			return a.save(ctx)
		}
		for _, loss := range batch.Losses {
			a.log.Warn("events may be lost, and the queue will stand in for them", "cause", loss)
			a.sweepWanted = true
		}
		if err := a.readBatch(ctx, batch); err != nil {
			return err
		}
		// On a busy log there is always more. This batch reached what was its end when it was read.
		if !batch.Full && batch.Current && len(batch.Records) > 0 {
			return a.save(ctx)
		}
	}
	return ctx.Err()
}

// resume takes the open jobs from the host, once, when no step is pending.
func (a *adapter) resume(ctx context.Context) error {
	if a.jobs != nil {
		return nil
	}
	open, err := a.host.Open(ctx)
	if err != nil {
		return err
	}
	a.jobs = map[eventlog.ID]*runs.Job{}
	for _, job := range open {
		if id, ok := localID(job.Submission); ok {
			a.jobs[id] = runs.Resume(id, job)
		}
	}
	return nil
}

func (a *adapter) readBatch(ctx context.Context, batch tail.Batch) error {
	// ads[i] is the next 028 of the same job. It is a write of its own, so others may come between.
	ads, next := make([]classad.Ad, len(batch.Records)), map[eventlog.ID]classad.Ad{}
	for i := len(ads) - 1; i >= 0; i-- {
		r := batch.Records[i]
		if ads[i] = next[r.Job]; r.Code == eventlog.JobAd {
			next[r.Job] = r.Ad
		} else if r.Code == eventlog.Submit {
			delete(next, r.Job) // what comes before may be another job's
		}
	}
	for i, r := range batch.Records {
		if batch.Full && i >= len(ads)/2 && i > 0 {
			return nil // read the rest again, with the 028s beyond this batch
		} else if err := a.readEvent(ctx, r, ads[i]); err != nil {
			return err
		}
	}
	a.at.Log, a.at.Rewound = batch.Next, a.at.Rewound || batch.Rewound
	return nil
}

// readEvent changes nothing until it has all that it needs, so that it can be called again.
func (a *adapter) readEvent(ctx context.Context, r tail.Record, ad classad.Ad) error {
	at := r.Stamp.In(r.Stamp.YearBefore(a.now()), a.zone, a.at.Last)
	if a.at.Rewound && at <= a.at.Last {
		a.at.Log = r.After
		return nil
	}
	var job *runs.Job
	var steps []runs.Step
	if r.Job.Real() && runs.Concerns(r.Code) {
		var err error
		if job, steps, err = a.apply(ctx, r.Event, at, ad); err != nil {
			return err
		}
		if delete(a.doubts, r.Job); a.touched != nil {
			a.touched[r.Job] = true
		}
	}
	if a.at.Log, a.at.Last, a.at.Rewound = r.After, at, false; job == nil {
		return nil
	}
	return a.report(ctx, job, steps)
}

// apply returns an event's job as it is afterwards, or nil if it has no open run.
func (a *adapter) apply(ctx context.Context, e *eventlog.Event, at xspl.Time, ad classad.Ad) (*runs.Job, []runs.Step, error) {
	known := a.jobs[e.Job]
	switch {
	case e.Code == eventlog.Submit && (known == nil || known.Superseded(at)):
		ad, err := a.describe(ctx, e, ad)
		if err != nil {
			return nil, nil, err
		}
		job, steps := runs.Submit(e.Job, a.firstRun(e.Job, firstKnown(ad.Time("QDate"), at)), "", at)
		job.Details = runs.DetailsOf(ad)
		delete(a.refused, e.Job) // that was an earlier job with this id
		return job, steps, nil
	case known == nil:
		// It was refused, or its submission was lost. The queue tells which.
		a.sweepWanted = a.sweepWanted || e.Code == eventlog.Released || e.Code == eventlog.Execute
		return nil, nil, nil
	}
	a.sweepWanted = a.sweepWanted || known.Barred && e.Code == eventlog.Released
	job := *known
	steps := job.Apply(e.Code, at, e.Ad)
	if job.Run != known.Run {
		// After a restart, all that we know of the owner is the name that the host mapped it to.
		ad, err := a.describe(ctx, e, ad)
		if err != nil {
			return nil, nil, err
		}
		job.Details = runs.DetailsOf(ad).Or(job.Details)
	}
	return &job, steps, nil
}

// describe returns an event's attributes with its job's: from its 028, or else from the queue.
func (a *adapter) describe(ctx context.Context, e *eventlog.Event, ad classad.Ad) (classad.Ad, error) {
	all := maps.Clone(e.Ad)
	if maps.Copy(all, ad); runs.DetailsOf(all).Owner != "" {
		return all, nil
	}
	queued, err := a.schedd.job(ctx, e.Job)
	maps.Copy(all, queued)
	return all, err
}

func firstKnown(t, otherwise xspl.Time) xspl.Time {
	if t == xspl.Untimed {
		return otherwise
	}
	return t
}
