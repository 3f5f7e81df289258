package archive

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Contents describes a store or a backup that has been found sound.
type Contents struct {
	// Records and Events are those that it has, and Erased the records that it had before.
	Records, Events, Erased uint64
	// Last is the time of the last record, or zero.
	Last time.Time
	// Version is that of the Policy Repository.
	Version                          uint64
	OpenJobs, PendingActions, Tokens int
}

// Verify checks the store in a data folder whose server is stopped.
func Verify(ctx context.Context, data string, log *slog.Logger) (Contents, error) {
	return verifyStore(ctx, store.Dir(data), log)
}

func verifyStore(ctx context.Context, dir string, log *slog.Logger) (contents Contents, err error) {
	err = withStore(ctx, dir, log, func(s *store.Store) error {
		head, err := s.Head()
		if err != nil {
			return err
		}
		v, err := newVerifier(head)
		if err != nil {
			return s.NoBase(err)
		}
		switch v.checkpoint, _, err = s.LoadCheckpoint(store.Latest); {
		case errors.Is(err, store.ErrShortened):
			return err
		case err != nil && !errors.Is(err, store.ErrSuperseded):
			return fmt.Errorf("%w; a start does without it, and writes a new one", err)
		}
		if err := s.Verify(ctx, func(r *monitor.Record) error { return s.Damaged(v.take(r)) }); err != nil {
			return err
		}
		contents, err = v.finish()
		return s.Damaged(err)
	})
	return contents, err
}

// VerifyBackup reads a backup to its end, and checks it.
func VerifyBackup(ctx context.Context, r io.Reader) (Contents, error) {
	b, err := store.ReadBackup(r)
	if err != nil {
		return Contents{}, err
	}
	v, err := newVerifier(b.Head)
	if err != nil {
		return Contents{}, fmt.Errorf("nothing stands for the backup's first %d records, which retention has erased: %w", b.Head.GetFirst(), err)
	}
	if err := b.Records(ctx, func(r *monitor.Record) error { return damagedBackup(v.take(r)) }); err != nil {
		return Contents{}, err
	}
	contents, err := v.finish()
	return contents, damagedBackup(err)
}

func damagedBackup(cause error) error {
	if cause == nil {
		return nil
	}
	return fmt.Errorf("the backup is damaged: %w", cause)
}

// verifier applies a journal to a monitor, from scratch or from the base.
type verifier struct {
	monitor          *monitor.Monitor
	base, checkpoint *pb.Checkpoint
	// next is the number of the record to come; seq and time are the last so far.
	next, seq uint64
	time      xspl.Time
	contents  Contents
}

func newVerifier(head *pb.BackupHead) (*verifier, error) {
	v := &verifier{base: head.GetBase(), next: head.GetFirst(), time: xspl.Untimed, contents: Contents{Erased: head.GetFirst()}}
	// Applying records writes none, and needs no policy.
	switch v.monitor = withoutPolicies(pdp.DefaultSettings(), nil); {
	case v.next == 0:
		return v, nil
	case v.base.GetRecords() < v.next:
		return nil, errors.New("the base is missing, or from before them")
	}
	return v, v.monitor.Restore(v.base)
}

func (v *verifier) take(r *monitor.Record) (err error) {
	if err := v.compare(); err != nil {
		return err
	}
	n := v.next
	if v.next++; r.Time < v.time {
		return fmt.Errorf("record %d is earlier than the one before it", n)
	}
	if v.time = r.Time; r.Recorded != nil {
		e := r.Recorded.Event
		// Before the first event that is kept, only the base knows the count.
		if known := v.contents.Events > 0 || n >= v.base.GetRecords(); known && e.Seq != v.seq+1 {
			return fmt.Errorf("record %d has event %d, where event %d is due", n, e.Seq, v.seq+1)
		}
		if e.Time != r.Time {
			return fmt.Errorf("record %d has another time than its event", n)
		}
		v.seq, v.contents.Events = e.Seq, v.contents.Events+1
	}
	defer func() {
		if recover() != nil { // the monitor trusts its journal
			err = fmt.Errorf("record %d names a ticket, an instance or an action that is not there", n)
		}
	}()
	if n >= v.base.GetRecords() {
		v.monitor.Apply(r)
	}
	return nil
}

// compare holds the base or the checkpoint against the journal, if it covers just the records so far.
func (v *verifier) compare() error {
	if v.base != nil && v.next == v.base.GetRecords() {
		if v.contents.Events > 0 && v.seq != v.base.GetEvents() {
			return fmt.Errorf("the base counts %d events, and the journal %d", v.base.GetEvents(), v.seq)
		}
		v.seq = v.base.GetEvents()
	}
	// The journal cannot give a state from before the base.
	if v.checkpoint == nil || v.next != v.checkpoint.GetRecords() || v.next < v.base.GetRecords() {
		return nil
	}
	saved, given := partsOf(v.checkpoint), partsOf(v.monitor.Checkpoint())
	for i, part := range saved {
		if !proto.Equal(part.state, given[i].state) {
			return fmt.Errorf("the checkpoint's %s are not what the first %d records give; delete the file %q there, and a start makes it anew", part.name, v.next, store.Latest)
		}
	}
	return nil
}

type part struct {
	name  string
	state *pb.Checkpoint
}

// partsOf leaves out what depends on the server's settings or its clock.
func partsOf(c *pb.Checkpoint) []part {
	return []part{
		{"open jobs", &pb.Checkpoint{Jobs: c.GetJobs()}},
		{"instances", &pb.Checkpoint{Instances: c.GetInstances(), LastInstance: c.GetLastInstance()}},
		{"pending actions", &pb.Checkpoint{Outbox: c.GetOutbox(), LastAction: c.GetLastAction()}},
		{"marks", &pb.Checkpoint{Marks: c.GetMarks()}},
		{"tokens", &pb.Checkpoint{Tokens: c.GetTokens()}},
		{"policies", &pb.Checkpoint{Catalog: c.GetCatalog()}},
		{"count of events, horizon or brake", &pb.Checkpoint{Events: c.GetEvents(), Horizon: c.GetHorizon(), Braked: c.Braked}},
	}
}

func (v *verifier) finish() (Contents, error) {
	if v.next < v.base.GetRecords() {
		return Contents{}, fmt.Errorf("it has %d records, and its base covers %d", v.next, v.base.GetRecords())
	}
	c, status := v.contents, v.monitor.Status()
	c.Records, c.Version, c.OpenJobs, c.PendingActions, c.Tokens = v.next-c.Erased, status.Version, status.OpenJobs, status.PendingActions, len(v.monitor.Tokens())
	if v.time != xspl.Untimed {
		c.Last = v.time.UTC()
	}
	return c, v.compare()
}
