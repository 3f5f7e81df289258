package main

import (
	"context"
	"fmt"

	"golang.org/x/sync/errgroup"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/history"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/measure"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/report"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/workload"
)

const (
	// roundPending is how many of a round's jobs are open on average.
	roundPending = workload.Users / 2
	// warmEvents is the history on which two set-ups' cycles are compared.
	warmEvents = 10_000
)

// pendingRow times a job cycle among many pending instances and among few.
func pendingRow(ctx context.Context, s *suite) error {
	const auxiliary = 100_000 - roundPending
	many, err := history.Of(ctx, workload.Pending(auxiliary), auxiliary+warmEvents)
	if err != nil {
		return err
	}
	few, err := history.Of(ctx, workload.FairUsage, warmEvents)
	if err != nil {
		return err
	}
	return s.compareCycles(ctx, "job cycle with 100,000 pending instances against 250", s.cycles, many, few)
}

// policiesRow times what policies cost that do not apply.
func policiesRow(ctx context.Context, s *suite) error {
	const name = " with 1,000 policies of which 10 apply, against those 10"
	many, err := history.Of(ctx, workload.Queues(100), warmEvents)
	if err != nil {
		return err
	}
	few, err := history.Of(ctx, workload.Queues(1), warmEvents)
	if err != nil {
		return err
	}
	// Most requests are allowed throughout, so this instant has both verdicts.
	times, err := s.timeDecisions(ctx, false, many, few)
	if err != nil {
		return err
	}
	s.Compare(report.Comparison{Name: "decision" + name, A: report.Time(times[0]), B: report.Time(times[1]), Target: report.AtMost(2)})
	return s.compareCycles(ctx, "job cycle"+name, s.cycles/10, many, few)
}

func (s *suite) compareCycles(ctx context.Context, name string, cycles int, a, b *history.History) error {
	times, err := measure.Medians(ctx, s.rounds,
		func() (measure.Seconds, error) { return a.Cycles(cycles) },
		func() (measure.Seconds, error) { return b.Cycles(cycles) })
	if err == nil {
		s.Compare(report.Comparison{Name: name, A: report.Time(times[0]), B: report.Time(times[1]), Target: report.AtMost(2)})
	}
	return err
}

// figure7Row repeats the experiment of the paper's Figure 7. A history's size
// leaves out the auxiliary jobs.
func figure7Row(ctx context.Context, s *suite) error {
	sizes, auxiliaries := decades(s.maxEvents), []int{0, 500, 1000, 2000, 4000}
	lines := make([]report.Line, len(auxiliaries))
	// All sizes are sampled in turn, or a change in the machine's speed would
	// look like an effect of the size.
	sides := make([]measure.Sampler[measure.Seconds], len(auxiliaries)*len(sizes))
	var group errgroup.Group
	for i := range sides {
		group.Go(func() (err error) {
			sides[i], err = cyclesAt(ctx, auxiliaries[i/len(sizes)], sizes[i%len(sizes)])
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	times, err := measure.Medians(ctx, 3*s.rounds, sides...)
	if err != nil {
		return err
	}
	for i := range lines {
		lines[i].Times = times[i*len(sizes):][:len(sizes)]
	}
	table := s.Table("CPU time of a job cycle under FairUsage, by events in the history", sizeHeader("Instances", sizes)...)
	for i, auxiliary := range auxiliaries {
		lines[i].Name = fmt.Sprintf("%s pending", report.Count(roundPending+auxiliary))
		table.Add(lines[i].Name, report.Times(lines[i].Times)...)
	}
	if s.plot == "" {
		return nil
	}
	return report.PlotCycles(s.plot, sizes, lines)
}

// cyclesAt samples 1,000 cycles at a time, as the paper does. They lengthen the
// history, so it starts over once that is a third too long.
func cyclesAt(ctx context.Context, auxiliary, size int) (measure.Sampler[measure.Seconds], error) {
	c := workload.Pending(auxiliary)
	h, err := history.Of(ctx, c, auxiliary+size)
	return func() (_ measure.Seconds, err error) {
		if h.Events > auxiliary+size+size/3 {
			if h, err = history.Of(ctx, c, auxiliary+size); err != nil {
				return 0, err
			}
		}
		return h.Cycles(1000)
	}, err
}
