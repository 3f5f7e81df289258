package store

import (
	"crypto/rand"
	"errors"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/dgraph-io/badger/v4"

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

// trimmedStore has erased four in five of its records, which are all in the value log.
func trimmedStore(t *testing.T, dir string) *Store {
	t.Helper()
	s, err := Open(t.Context(), dir, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	for range 2500 {
		s.Append(&monitor.Record{Mark: &monitor.Mark{Position: strings.Repeat("p", valueThreshold)}})
		s.EndStep()
	}
	if err := errors.Join(s.Flush().Wait(), s.Trim(t.Context(), 2000)); err != nil {
		t.Fatal(err)
	}
	return s
}

func TestSpaceIsReclaimedOnceAcrossRestarts(t *testing.T) {
	dir := t.TempDir()
	s := trimmedStore(t, dir)
	restartAndReclaim := func() (wrote bool) {
		err := s.Close()
		if err == nil {
			s, err = Open(t.Context(), dir, slog.New(slog.DiscardHandler))
		}
		if err != nil {
			t.Fatal(err)
		}
		version := s.version
		if err := s.Reclaim(t.Context(), true); err != nil {
			t.Error(err)
		}
		return s.version > version
	}
	before := s.Size()
	if restartAndReclaim(); s.Size() > before/2 {
		t.Errorf("the store has %d bytes, and had %d", s.Size(), before)
	}
	if restartAndReclaim() {
		t.Error("it has reclaimed again, with nothing erased")
	}
	if err := s.Close(); err != nil {
		t.Error(err)
	}
}

func TestAValueIsReadThoughItsLogIsCollected(t *testing.T) {
	s := trimmedStore(t, t.TempDir())
	before, reclaimed := s.Size(), make(chan error, 1)
	err := s.withItem(recordKey(2001), func(item *badger.Item) error {
		go func() { reclaimed <- s.Reclaim(t.Context(), false) }()
		// TryRLock fails once Reclaim waits for us.
		for len(reclaimed) == 0 && s.lookUps.TryRLock() {
			s.lookUps.RUnlock()
			time.Sleep(time.Millisecond)
		}
		_, err := copyValue(item)
		return err
	})
	if err = errors.Join(err, <-reclaimed); err != nil || s.Size() > before/2 {
		t.Errorf("the store has %d bytes, and had %d: %v", s.Size(), before, err)
	}
	if err := s.Close(); err != nil {
		t.Error(err)
	}
}
