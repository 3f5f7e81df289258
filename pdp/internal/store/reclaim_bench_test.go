package store

import (
	"crypto/rand"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
)

// BenchmarkReclaim erases a third of a store, and reports the longest that a commit
// waits while the space is reclaimed.
func BenchmarkReclaim(b *testing.B) {
	const records = 1_000_000
	must := func(err error) {
		if b.Helper(); err != nil {
			b.Fatal(err)
		}
	}
	var reclaiming, longest time.Duration
	for b.Loop() {
		s, err := Open(b.Context(), b.TempDir(), slog.New(slog.DiscardHandler))
		must(err)
		step := func() {
			s.Append(&monitor.Record{Mark: &monitor.Mark{Position: strings.Repeat(rand.Text()+rand.Text(), 4)}})
			s.EndStep()
		}
		for range records {
			step()
		}
		must(s.Flush().Wait())
		must(s.Trim(b.Context(), records/3))
		began, reclaimed := time.Now(), make(chan error, 1)
		go func() { reclaimed <- s.Reclaim(b.Context(), true) }()
		for ; len(reclaimed) == 0; time.Sleep(time.Millisecond) {
			sent := time.Now()
			step()
			must(s.Flush().Wait())
			longest = max(longest, time.Since(sent))
		}
		reclaiming = max(reclaiming, time.Since(began))
		must(<-reclaimed)
		must(s.Close())
	}
	b.ReportMetric(reclaiming.Seconds(), "s/reclaim")
	b.ReportMetric(longest.Seconds(), "s/longest-commit")
}
