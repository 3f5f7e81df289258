// Command bench measures Heimdall and its peers in one run, and prints the
// figures as Markdown. It fails on a wrong verdict, and not on a missed target.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"runtime"
	"runtime/pprof"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/product"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/report"
)

// row measures one or a few lines of the report.
type row struct {
	name string
	run  func(context.Context, *suite) error
}

var rows = []row{
	{"decision", decisionRow},
	{"peers", peersRow},
	{"pending", pendingRow},
	{"figure7", figure7Row},
	{"policies", policiesRow},
	{"durable", durableRow},
	{"events", eventsRow},
	{"cluster", clusterRow},
	{"callout", calloutRow},
	{"signed", signedRow},
	{"replay", replayRow},
	{"heap", heapRow},
	{"startup", startupRow},
	{"accounting", accountingRow},
	{"preview", previewRow},
}

func main() {
	program := run
	if len(os.Args) == 2 && os.Args[1] == product.EmptyCommand {
		program = product.ServeEmpty
	}
	if err := program(); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run() (err error) {
	chosen, maxEvents := rows, 0
	flag.Func("only", "measure only these `ROWS`, with commas between them: "+rowNames(), func(list string) (err error) {
		chosen, err = choose(list)
		return err
	})
	flag.Func("max-events", "the largest history, a power of ten `N` from 1e4 (default 1e7, or 1e5 with -quick)", func(text string) (err error) {
		maxEvents, err = parseSize(text)
		return err
	})
	quick := flag.Bool("quick", false, "take fewer and shorter samples, of smaller histories")
	plot := flag.String("plot", "", "have the row figure7 draw into `FILE`: .svg, .png or .pdf")
	profile := flag.String("cpuprofile", "", "write a CPU profile of this process to `FILE`; pprof's -tagfocus part=timed leaves out the set-up")
	if flag.Parse(); flag.NArg() > 0 {
		return fmt.Errorf("unexpected argument %q; name rows with -only", flag.Arg(0))
	}

	s := &suite{effort: fullEffort, plot: *plot}
	if *quick {
		s.effort = quickEffort
	}
	if maxEvents > 0 {
		s.maxEvents = maxEvents
	}
	if *profile != "" {
		file, createErr := os.Create(*profile)
		if createErr != nil {
			return createErr
		}
		defer func() { pprof.StopCPUProfile(); err = errors.Join(err, file.Close()) }()
		if err := pprof.StartCPUProfile(file); err != nil {
			return err
		}
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	start := time.Now()
	err = s.run(ctx, chosen, os.Stderr)
	fmt.Printf("%s, %s/%s, %d cores; up to %s events; medians of %d interleaved samples; took %s.\n%s",
		runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), report.Size(s.maxEvents), s.rounds,
		time.Since(start).Round(time.Second), s.Markdown())
	return err
}

func rowNames() string {
	names := make([]string, len(rows))
	for i, r := range rows {
		names[i] = r.name
	}
	return strings.Join(names, ", ")
}

func choose(list string) (chosen []row, err error) {
	for name := range strings.SplitSeq(list, ",") {
		i := slices.IndexFunc(rows, func(r row) bool { return r.name == name })
		if i < 0 {
			return nil, fmt.Errorf("the rows are %s", rowNames())
		}
		chosen = append(chosen, rows[i])
	}
	return chosen, nil
}

func parseSize(text string) (int, error) {
	n, err := strconv.ParseFloat(text, 64)
	if err != nil || !slices.Contains([]float64{1e4, 1e5, 1e6, 1e7, 1e8}, n) {
		return 0, errors.New("must be a power of ten from 1e4 to 1e8")
	}
	return int(n), nil
}
