package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/product"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/report"
)

const (
	// targetEvents is the size of the history that most targets are for.
	targetEvents = 1_000_000
	// requestCount is how many different requests a decision's time is taken over.
	requestCount = 1024
	callerCount  = 64
)

// effort is how much a run measures.
type effort struct {
	maxEvents int
	// rounds is how many samples each side of a comparison gives.
	rounds int
	// span is the length of a sample of decisions, and burst that of one of load.
	span, burst time.Duration
	// cycles is the length of a sample of job cycles.
	cycles int
}

var (
	fullEffort  = effort{maxEvents: 10_000_000, rounds: 5, span: 150 * time.Millisecond, burst: 2 * time.Second, cycles: 50_000}
	quickEffort = effort{maxEvents: 100_000, rounds: 3, span: 30 * time.Millisecond, burst: 500 * time.Millisecond, cycles: 10_000}
)

// suite is what the rows share.
type suite struct {
	effort
	report.Report
	plot string
	// dir is the running row's own folder.
	dir string
	// binary builds heimdall the first time.
	binary func() (product.Binary, error)
}

// run goes on after a row that fails, so that a long run is not lost.
func (s *suite) run(ctx context.Context, rows []row, progress io.Writer) error {
	dir, err := os.MkdirTemp("", "heimdall-bench")
	if err != nil {
		return err
	}
	s.binary = sync.OnceValues(func() (product.Binary, error) { return product.Build(ctx, dir) })
	var failures []error
	for _, r := range rows {
		start, outcome := time.Now(), "done"
		if s.dir, err = os.MkdirTemp(dir, r.name); err == nil {
			err = errors.Join(r.run(ctx, s), os.RemoveAll(s.dir))
		}
		if err != nil {
			outcome, failures = "FAILED", append(failures, fmt.Errorf("%s: %w", r.name, err))
		}
		_, _ = fmt.Fprintf(progress, "%s: %s in %s\n", r.name, outcome, time.Since(start).Round(time.Second))
		if ctx.Err() != nil {
			break
		}
	}
	return errors.Join(append(failures, os.RemoveAll(dir))...)
}

// large stands in for targetEvents in a run that stops short of it.
func (s *suite) large() int { return min(s.maxEvents, targetEvents) }

func (s *suite) reduced() bool { return s.large() < targetEvents }

// decades returns the powers of ten from a thousand to limit.
func decades(limit int) (sizes []int) {
	for n := 1000; n <= limit; n *= 10 {
		sizes = append(sizes, n)
	}
	return sizes
}

func sizeHeader(first string, sizes []int) []string {
	header := []string{first}
	for _, size := range sizes {
		header = append(header, report.Size(size))
	}
	return header
}
