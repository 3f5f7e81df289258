package store

import (
	"crypto/rand"
	"log/slog"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
)

func TestTrimmingGivesSpaceBack(t *testing.T) {
	// The larger records are in the value log, all in its newest file.
	for _, test := range []struct{ records, words int }{{20_000, 30}, {1_500, 500}} {
		dir, log := t.TempDir(), slog.New(slog.DiscardHandler)
		must := func(err error) {
			if t.Helper(); err != nil {
				t.Fatal(err)
			}
		}
		s, err := Open(t.Context(), dir, log)
		must(err)
		for range test.records {
			var text strings.Builder
			for range test.words {
				text.WriteString(rand.Text())
			}
			s.Append(&monitor.Record{Mark: &monitor.Mark{Source: "s", Position: text.String()}})
			s.EndStep()
		}
		s.Append(&monitor.Record{Horizon: &monitor.Horizon{}})
		must(s.Flush().Wait())
		before, first := s.Size(), uint64(test.records-100)
		must(s.Trim(t.Context(), first))
		must(s.Reclaim(t.Context(), false))
		if after := s.Size(); after > before/3 {
			t.Errorf("the store has %d bytes, and had %d", after, before)
		} else {
			t.Logf("from %d bytes to %d", before, after)
		}
		s.Append(&monitor.Record{Mark: &monitor.Mark{}})
		must(s.Close())
		s, err = Open(t.Context(), dir, log)
		must(err)
		if must(s.Verify(t.Context(), func(*monitor.Record) error { return nil })); s.First() != first || s.Records() != first+102 {
			t.Errorf("it has the records from %d to %d", s.First(), s.Records())
		}
		must(s.Close())
	}
}
