package main

import (
	"context"
	"fmt"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/history"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/measure"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/peer"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/report"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/workload"
)

// rival is a peer at one case. Its target bounds its time over ours.
type rival struct {
	name   string
	at     workload.Case
	load   peer.Loader
	target report.Bound
}

var rivals = []rival{
	{"cedar-go given the sums", workload.FairUsage, peer.Cedar, report.AtLeast(1)},
	{"OPA holding the history", workload.FairUsage, peer.OPAHistory, report.AtLeast(1000)},
	{"OPA given counters", workload.FairUsage, peer.OPACounters, report.Bound{}},
	{"SQLite", workload.FairUsage, peer.SQLiteFairUsage, report.Bound{}},
	{"SQLite", workload.Quota, peer.SQLiteQuota, report.AtLeast(10)},
}

// peersRow times each peer's decisions beside ours.
func peersRow(ctx context.Context, s *suite) error {
	sizes := decades(s.large())
	for _, r := range rivals {
		var theirs []report.Figure
		var ours report.Figure
		for _, size := range sizes {
			times, err := s.race(ctx, r, size)
			if err != nil {
				return fmt.Errorf("%s at %s, %d events: %w", r.name, r.at.Name, size, err)
			}
			theirs, ours = append(theirs, report.Time(times[0])), report.Time(times[1])
		}
		s.Table("CPU time of a peer's decision, by events in the history", sizeHeader("Peer", sizes)...).Add(r.at.Name+": "+r.name, theirs...)
		s.Compare(report.Comparison{
			Name: fmt.Sprintf("%s: decision at %s, %s against Heimdall", r.at.Name, report.Size(s.large()), r.name),
			A:    theirs[len(theirs)-1], B: ours, Target: r.target, Reduced: s.reduced(),
		})
	}
	return nil
}

// race returns the peer's time and ours. No other engine's heap is live meanwhile.
func (s *suite) race(ctx context.Context, r rival, events int) ([]measure.Seconds, error) {
	ctx, release := context.WithCancel(ctx)
	defer release()
	ours, problem, err := pose(ctx, r.at, events)
	if err != nil {
		return nil, err
	}
	want, err := ours.Verdicts(requestCount)
	if err != nil {
		return nil, err
	}
	if !want.Mixed() {
		return nil, measure.ErrOneVerdict
	}
	theirs, err := r.load(ctx, problem)
	if err != nil {
		return nil, err
	}
	if err := want.Check(theirs); err != nil {
		return nil, err
	}
	return measure.Medians(ctx, s.rounds, measure.Decisions(theirs, want, s.span), measure.Decisions(ours, want, s.span))
}

// pose returns Heimdall on a history, and the same history and requests for a peer.
func pose(ctx context.Context, c workload.Case, events int) (measure.Decider, peer.Problem, error) {
	var p peer.Problem
	h, err := history.New(c)
	if err != nil {
		return nil, p, err
	}
	h.OnPast = func(e workload.Event) { p.Past = append(p.Past, e) }
	err = h.Grow(ctx, events)
	h.OnPast, p.Now, p.Requests = nil, h.Now, h.Requests(requestCount)
	return h.Decider(p.Requests), p, err
}
