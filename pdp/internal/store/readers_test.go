package store

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// largeEnd has its record and its receipt in the value log.
func largeEnd(n uint64) *monitor.Recorded {
	name := strconv.FormatUint(n, 10)
	return &monitor.Recorded{
		Event: xspl.NewEvent(xspl.JobConcluded, xspl.FieldJob.Text(name), xspl.FieldID.Text(name)), Ends: true, Fingerprint: n,
		Answer: pdp.Answer{Reasons: []xspl.Reason{{Message: strings.Repeat("m", valueThreshold)}}},
	}
}

func TestReadersMissNothingWhileSpaceIsReclaimed(t *testing.T) {
	const perRound, kept = 600, 100
	ctx := t.Context()
	s, err := Open(ctx, t.TempDir(), slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = s.Close() }()
	for range 2 {
		for range perRound {
			s.Append(&monitor.Record{Recorded: largeEnd(s.Records())})
			s.EndStep()
		}
		end := s.Records()
		first := end - kept
		err := s.Flush().Wait()
		if err == nil {
			_, err = s.SaveCheckpoint(Base, &pb.Checkpoint{Records: end, Horizon: &pb.Horizon{Record: first}})
		}
		if err = errors.Join(err, s.Trim(ctx, first)); err != nil {
			t.Fatal(err)
		}
		readers := map[string]func(n uint64) (found bool, err error){
			"the keys": func(n uint64) (bool, error) {
				key, _ := largeEnd(n).Key()
				ended, errEnded := s.Ended(key.ID)
				receipt, _, err := s.Receipt(key)
				return ended && receipt.Fingerprint == n, errors.Join(errEnded, err)
			},
			"a view": func(n uint64) (bool, error) {
				v := s.View(ctx)
				r := v.Record(n)
				return r != nil && r.Recorded.Fingerprint == n, v.Close()
			},
			"Read": func(n uint64) (bool, error) {
				err := s.Read(ctx, n, end, func(*monitor.Record) { n++ })
				return n == end, err
			},
			"ReadBack": func(n uint64) (bool, error) {
				err := s.ReadBack(ctx, n, func(*monitor.Record) bool { n--; return true })
				return n == first, err
			},
			"Backup": func(uint64) (bool, error) { return true, s.Backup(ctx, io.Discard) },
		}
		reclaiming, done := context.WithCancel(ctx)
		var reading sync.WaitGroup
		for name, read := range readers {
			reading.Go(func() {
				for i := uint64(0); reclaiming.Err() == nil; i++ {
					if found, err := read(first + i%kept); !found || err != nil {
						t.Errorf("%s misses record %d: %v", name, first+i%kept, err)
						return
					}
				}
			})
		}
		err = s.Reclaim(ctx, true)
		done()
		if reading.Wait(); err != nil {
			t.Fatal(err)
		}
	}
}
