package main

import (
	"context"
	"errors"
	"path/filepath"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/load"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/measure"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/peer"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/product"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/report"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/workload"
	"github.com/heimdall-pdp/heimdall/pdp/plugin"
)

// durableRow counts the job cycles that reach the disk, through the plugin and in SQLite.
func durableRow(ctx context.Context, s *suite) (err error) {
	binary, err := s.binary()
	if err != nil {
		return err
	}
	client, err := binary.NewPDP(ctx, filepath.Join(s.dir, "data"))
	if err != nil {
		return err
	}
	defer client.Close()
	ledger, err := peer.OpenLedger(filepath.Join(s.dir, "ledger.db"))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, ledger.Close()) }()
	if _, err := ledger.Handle(workload.Opening()); err != nil {
		return err
	}

	var ours, theirs []load.Caller
	for i := range callerCount {
		ourEvents, theirEvents := callerEvents(i), callerEvents(i)
		ours = append(ours, func() (load.Call, error) { return pluginCall(ctx, client, ourEvents.Next()), nil })
		theirs = append(theirs, func() (load.Call, error) {
			e := theirEvents.Next()
			return load.Call{Refused: e.Unfair, Send: func() (bool, error) { return ledger.Handle(e) }}, nil
		})
	}
	var samples [][]load.Sample
	cpu, err := measure.ProcessCPU([]int{client.Pid()}, func() (err error) {
		samples, err = measure.Interleave(ctx, s.rounds, load.Bursts(ours, s.burst), load.Bursts(theirs, s.burst))
		return err
	})
	if err != nil {
		return err
	}
	cycles := func(sample load.Sample) float64 { return float64(sample.Permitted) / 2 / float64(sample.Wall) }
	s.Compare(report.Comparison{
		Name: "durable job cycles, 64 callers: the plugin against SQLite with counters",
		A:    report.Rate(measure.Median(samples[0], cycles)), B: report.Rate(measure.Median(samples[1], cycles)), Target: report.AtLeast(5),
	})
	events := 0.0
	for _, sample := range samples[0] {
		events += sample.Rate() * float64(sample.Wall)
	}
	s.Table("CPU time of a durable event", "Process", "Time").Add("the PDP", report.Time(cpu/measure.Seconds(events)))
	s.addLoad("the plugin", samples[0])
	s.addLoad("SQLite with counters", samples[1])
	return nil
}

// callerEvents returns the events of the i-th of many callers, who concludes
// each job before the next.
func callerEvents(i int) *workload.Grid { return workload.NewGrid(1+i, 1, 0) }

func pluginCall(ctx context.Context, client *plugin.Client, e workload.Event) load.Call {
	input := product.Input(e)
	return load.Call{Refused: e.Unfair, Send: func() (bool, error) {
		answer, err := client.Handle(ctx, input)
		return answer.Permitted, err
	}}
}

func (s *suite) addLoad(name string, samples []load.Sample) {
	s.Table("Load from 64 callers", "Served by", "Events", "p50", "p99").Add(name,
		report.Rate(measure.Median(samples, load.Sample.Rate)),
		report.Time(measure.Median(samples, func(s load.Sample) measure.Seconds { return s.P50 })),
		report.Time(measure.Median(samples, func(s load.Sample) measure.Seconds { return s.P99 })))
}
