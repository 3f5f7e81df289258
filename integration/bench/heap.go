package main

import (
	"context"
	"fmt"
	"regexp"
	"strconv"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/product"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/report"
)

// heapRow asks the monitor's own benchmark. A simulation would not do: it keeps
// the names of ended jobs in memory, which the server keeps on disk.
func heapRow(ctx context.Context, s *suite) error {
	output, err := product.Go(ctx, "test", "-run", "^$", "-bench", "Heap", "-benchtime", "1x", "./pdp/internal/monitor")
	if err != nil {
		return err
	}
	figures := map[string]report.Figure{}
	for _, unit := range []string{"B/event", "B@1e5", "B@1e6", "B/openjob"} {
		bytes, err := metric(output, unit)
		if err != nil {
			return err
		}
		figures[unit] = report.Bytes(bytes)
	}
	s.Compare(report.Comparison{
		Name: "cpu-quota: heap for each event in the window, against the allowance",
		A:    figures["B/event"], B: report.Bytes(200), Target: report.AtMost(1),
	})
	// The target is no growth; a tenth allows for the rounding of allocations.
	s.Compare(report.Comparison{
		Name: "fair-usage: heap at 1e6 events against 1e5, with equal open jobs",
		A:    figures["B@1e6"], B: figures["B@1e5"], Target: report.AtMost(1.1),
	})
	table := s.Table("Heap", "For each", "Size")
	table.Add("event in the window of cpu-quota", figures["B/event"])
	table.Add("open job under fair-usage", figures["B/openjob"])
	return nil
}

// metric reads a figure from the output of go test -bench.
func metric(output []byte, unit string) (float64, error) {
	match := regexp.MustCompile(`(\S+) ` + regexp.QuoteMeta(unit) + `\s`).FindSubmatch(output)
	if match == nil {
		return 0, fmt.Errorf("BenchmarkHeap reports no %s:\n%s", unit, output)
	}
	return strconv.ParseFloat(string(match[1]), 64)
}
