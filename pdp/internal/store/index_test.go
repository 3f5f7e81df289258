package store

import (
	"fmt"
	"log/slog"
	"math"
	"testing"

	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Each decision has 1,000 policies of its own, so that one chunk for them all
// would be more than a transaction takes.
func TestManyTermsFitTheirTransactions(t *testing.T) {
	const decisions, policies = 120, 1000
	name := func(n, i int) string { return fmt.Sprintf("%015d %015d", n, i) }
	s, err := Open(t.Context(), t.TempDir(), slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	r := monitor.Recorded{Event: xspl.NewEvent("Read"), Version: 1, Verdicts: make([]admin.Verdict, policies)}
	for n := range decisions {
		for i := range r.Verdicts {
			r.Verdicts[i].Name = name(n, i)
		}
		s.Append(&monitor.Record{Recorded: &r})
		s.EndStep()
	}
	if err := s.Flush().Wait(); err != nil {
		t.Fatal(err)
	}
	v := s.View(t.Context())
	for n := range decisions {
		if got, found := v.Postings(Decisions.OfPolicy(name(n, n))).Floor(math.MaxUint64); !found || got != uint64(n) {
			t.Errorf("a policy of decision %d is under %d, %t", n, got, found)
		}
	}
	if err := v.Close(); err != nil {
		t.Error(err)
	}
	if err := s.Close(); err != nil {
		t.Error(err)
	}
}
