package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/load"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/measure"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/report"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/plugin"
)

// fewCallers leave the PDP partly idle, as callerCount do not.
const fewCallers = 8

var trial = admin.PreviewQuery{Draft: admin.Draft{File: "trial.xspl", Text: `policy Trial extends CPUQuota(limit: 1000 HOUR);`}}

// loads are a burst from few callers, and one from many.
type loads struct{ few, many load.Sample }

// previewRow compares live decisions through the plugin, with a preview running and without.
func previewRow(ctx context.Context, s *suite) error {
	binary, err := s.binary()
	if err != nil {
		return err
	}
	st := &store{binary: binary, dir: filepath.Join(s.dir, "data")}
	if err := st.create(ctx, s.large()); err != nil {
		return err
	}
	client, err := binary.StartPDP(ctx, st.dir)
	if err != nil {
		return err
	}
	defer client.Close()
	start := time.Now()
	preview, err := admin.Try.Do(ctx, client, trial)
	if err != nil {
		return err
	}
	idle := time.Since(start)
	if preview.Requests == 0 {
		return errors.New("the preview has replayed no request")
	}
	s.Table("A preview on an idle PDP", "History", "Time", "Requests replayed").Add(report.Size(s.large())+" events",
		report.Time(measure.Seconds(idle.Seconds())), report.Rate(float64(preview.Requests)/idle.Seconds()))

	var callers []load.Caller
	for i := range fewCallers + callerCount {
		events := callerEvents(fillers + i)
		callers = append(callers, func() (load.Call, error) { return pluginCall(ctx, client, events.Next()), nil })
	}
	few, many := load.Bursts(callers[:fewCallers], s.burst), load.Bursts(callers[fewCallers:], s.burst)
	alone := func() (l loads, err error) {
		if l.few, err = few(); err == nil {
			l.many, err = many()
		}
		return l, err
	}
	// By half its time a preview is replaying, and has a heap to collect.
	samples, err := measure.Interleave(ctx, s.rounds, besidePreview(ctx, client, idle/2, alone), alone)
	if err != nil {
		return err
	}
	compare := func(name string, target report.Bound, figure func([]loads) report.Figure) {
		s.Compare(report.Comparison{
			Name: fmt.Sprintf("%s, during a preview of %s events against without", name, report.Size(s.large())),
			A:    figure(samples[0]), B: figure(samples[1]), Target: target, Reduced: s.reduced(),
		})
	}
	compare(fmt.Sprintf("p50 of a decision, %d callers", fewCallers), report.AtMost(1.1), func(all []loads) report.Figure {
		return report.Time(measure.Median(all, func(l loads) measure.Seconds { return l.few.P50 }))
	})
	compare(fmt.Sprintf("p99 of a decision, %d callers", fewCallers), report.Bound{}, func(all []loads) report.Figure {
		return report.Time(measure.Median(all, func(l loads) measure.Seconds { return l.few.P99 }))
	})
	compare(fmt.Sprintf("durable events, %d callers", callerCount), report.AtLeast(0.9), func(all []loads) report.Figure {
		return report.Rate(measure.Median(all, func(l loads) float64 { return l.many.Rate() }))
	})
	return nil
}

// besidePreview takes a sample while one preview follows another, after a head start.
func besidePreview(ctx context.Context, client *plugin.Client, headStart time.Duration, sample measure.Sampler[loads]) measure.Sampler[loads] {
	return func() (loads, error) {
		ctx, stop := context.WithCancel(ctx)
		var previews errgroup.Group
		previews.Go(func() error {
			for ctx.Err() == nil {
				if _, err := admin.Try.Do(ctx, client, trial); err != nil && ctx.Err() == nil {
					return fmt.Errorf("preview: %w", err)
				}
			}
			return nil
		})
		time.Sleep(headStart)
		l, err := sample()
		stop()
		return l, errors.Join(err, previews.Wait())
	}
}
