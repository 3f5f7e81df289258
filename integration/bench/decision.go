package main

import (
	"context"
	"fmt"
	"slices"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/history"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/measure"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/report"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/workload"
)

// patience is how many more events a history gets for a verdict to change.
const patience = 5000

// decisionRow times each case's decisions on histories of every size.
func decisionRow(ctx context.Context, s *suite) error {
	for _, c := range workload.Cases() {
		// Building a history takes most of the run, so only two go past the target's size.
		limit := s.large()
		if c.Name == workload.FairUsage.Name || c.Name == workload.Quota.Name {
			limit = s.maxEvents
		}
		if err := s.decisions(ctx, c, decades(limit)); err != nil {
			return fmt.Errorf("%s: %w", c.Name, err)
		}
	}
	return nil
}

func (s *suite) decisions(ctx context.Context, c workload.Case, sizes []int) error {
	histories := make([]*history.History, len(sizes))
	for i, size := range sizes {
		var err error
		if histories[i], err = history.Of(ctx, c, size); err != nil {
			return err
		}
	}
	// Some policies give everyone the same verdict at one instant. So each is
	// timed at an instant when it allows, and at one when it refuses.
	times := make([]measure.Seconds, len(sizes))
	for _, verdict := range []bool{true, false} {
		medians, err := s.timeDecisions(ctx, verdict, histories...)
		if err != nil {
			return err
		}
		for i, median := range medians {
			times[i] += median / 2
		}
	}
	large := slices.Index(sizes, s.large())
	small := max(0, large-2)
	refusal, err := s.timeRefusals(ctx, histories[large])
	if err != nil {
		return err
	}
	s.Compare(report.Comparison{
		Name: fmt.Sprintf("%s: decision at %s events against %s", c.Name, report.Size(sizes[large]), report.Size(sizes[small])),
		A:    report.Time(times[large]), B: report.Time(times[small]), Target: report.AtMost(2), Reduced: s.reduced(),
	})
	header := append(sizeHeader("Policy", decades(s.maxEvents)), "Refusal, explained and recorded, at "+report.Size(s.large()))
	figures := make([]report.Figure, len(header)-1)
	copy(figures, report.Times(times))
	figures[len(figures)-1] = report.Time(refusal)
	s.Table("CPU time of a decision, by events in the history", header...).Add(c.Name, figures...)
	return nil
}

// timeDecisions times each history at the next instant when verdict occurs.
func (s *suite) timeDecisions(ctx context.Context, verdict bool, histories ...*history.History) ([]measure.Seconds, error) {
	sides := make([]measure.Sampler[measure.Seconds], len(histories))
	for i, h := range histories {
		decide := h.Decider(h.Requests(requestCount))
		verdicts, err := await(ctx, h, decide, verdict)
		if err != nil {
			return nil, err
		}
		sides[i] = measure.Decisions(decide, verdicts, s.span)
	}
	return measure.Medians(ctx, s.rounds, sides...)
}

// await grows h until one of the requests gets verdict, and returns what all get.
func await(ctx context.Context, h *history.History, decide measure.Decider, verdict bool) (measure.Verdicts, error) {
	for range patience {
		verdicts, err := decide.Verdicts(requestCount)
		if err != nil || slices.Contains(verdicts, verdict) {
			return verdicts, err
		}
		if err := h.Grow(ctx, h.Events+1); err != nil {
			return nil, err
		}
	}
	return nil, measure.ErrOneVerdict
}

func (s *suite) timeRefusals(ctx context.Context, h *history.History) (measure.Seconds, error) {
	requests := h.Requests(requestCount)
	verdicts, err := await(ctx, h, h.Decider(requests), false)
	if err != nil {
		return 0, err
	}
	var refused []workload.Event
	for i, allowed := range verdicts {
		if !allowed {
			refused = append(refused, requests[i])
		}
	}
	medians, err := measure.Medians(ctx, s.rounds, func() (measure.Seconds, error) { return h.Refusals(refused, s.cycles/10) })
	if err != nil {
		return 0, err
	}
	return medians[0], nil
}
