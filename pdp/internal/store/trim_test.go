package store

import (
	"errors"
	"log/slog"
	"testing"

	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func TestACopyThatTrimsLateKeepsANameUsedAgain(t *testing.T) {
	dir, log := t.TempDir(), slog.New(slog.DiscardHandler)
	s, err := Open(t.Context(), dir, log)
	if err != nil {
		t.Fatal(err)
	}
	s.SetPlace(Place{Journal: "shared"})
	for _, job := range []string{"once", "twice", "twice"} {
		s.Append(&monitor.Record{Recorded: &monitor.Recorded{Event: xspl.NewEvent(xspl.JobConcluded, xspl.FieldJob.Text(job)), Fact: true, Ends: true}})
		err = errors.Join(err, s.Flush().Wait())
	}
	if err = errors.Join(err, s.Close()); err == nil {
		s, err = Open(t.Context(), dir, log)
	}
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = s.Close() }()
	if err := s.Trim(t.Context(), 2); err != nil {
		t.Fatal(err)
	}
	for job, want := range map[string]bool{"once": false, "twice": true} {
		if ended, err := s.Ended(job); ended != want || err != nil {
			t.Errorf("%s has ended: %t, %v", job, ended, err)
		}
	}
}
