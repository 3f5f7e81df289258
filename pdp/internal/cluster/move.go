package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
)

// Join makes the store in the folder data the history of a new domain, and a copy
// of it. It returns how many records that has.
func Join(ctx context.Context, data string, config pdp.NATS, log *slog.Logger) (records uint64, err error) {
	s, err := store.OpenExisting(ctx, store.Dir(data), log)
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	b, err := connect(config, "join", true, log)
	if err != nil {
		return 0, err
	}
	defer b.conn.Close()
	j, err := b.beginLoading(ctx, s.Place())
	if err != nil {
		return 0, err
	}
	place, err := j.load(ctx, s)
	if err != nil {
		return 0, err
	}
	// The stream is opened last, so that a join that is killed can always be run again.
	s.SetPlace(place)
	if err := errors.Join(s.Flush().Wait(), forget(data)); err != nil {
		return 0, err
	}
	loaded := j.stream.CachedInfo().Config
	delete(loaded.Metadata, keyLoading)
	if _, err := within(ctx, setUpTimeout, func(ctx context.Context) (jetstream.Stream, error) { return b.js.UpdateStream(ctx, loaded) }); err != nil {
		return 0, b.explain("open the stream to the nodes", err)
	}
	return s.Records() - s.First(), nil
}

// forget has the folder's node meet its next cluster as a new one.
func forget(data string) error {
	if err := os.Remove(filepath.Join(data, memoryName)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// beginLoading makes the stream, in place of one that a join has left unfinished.
func (b *bus) beginLoading(ctx context.Context, place store.Place) (*journal, error) {
	stream, err := b.findJournal(ctx)
	var metadata map[string]string
	if err == nil {
		metadata = stream.CachedInfo().Config.Metadata
	}
	switch {
	case err != nil && !errors.Is(err, jetstream.ErrStreamNotFound):
	case place.Journal != "" && (place.Journal != metadata[keyIdentity] || metadata[keyLoading] == ""):
		return nil, errors.New("the store is a cluster's copy already; make it stand alone first, with heimdall cluster leave")
	case err == nil && metadata[keyLoading] == "":
		return nil, fmt.Errorf("the domain %s has a journal already, and two histories cannot be merged; join before any node starts, or name another --domain", b.config.Domain)
	case err == nil:
		err = b.js.DeleteStream(ctx, b.name())
	default:
		err = nil
	}
	if err == nil {
		stream, err = b.createJournal(ctx, map[string]string{keyLoading: "yes"})
	}
	if err != nil {
		return nil, b.explain("make the stream "+b.name(), err)
	}
	return &journal{b, stream, stream.CachedInfo().Config.Metadata[keyIdentity]}, nil
}

func (j *journal) load(ctx context.Context, s *store.Store) (place store.Place, err error) {
	head, err := s.Head()
	if err == nil && head.GetFirst() > 0 {
		err = j.saveHead(ctx, head)
	}
	if err != nil {
		return place, err
	}
	a := &appender{journal: j, term: rand.Text(), next: head.GetFirst()}
	var group [][]byte
	size := 0
	flush := func() error {
		place, err = a.append(ctx, group)
		group, size = nil, 0
		return err
	}
	// A group may end anywhere, since a new node reads them all before it uses one.
	if err := s.Scan(ctx, head.GetFirst(), head.GetEnd(), func(_ uint64, r *monitor.Record) error {
		encoded, err := r.MarshalBinary()
		if group, size = append(group, encoded), size+len(encoded); err == nil && size >= j.room()/2 {
			return flush()
		}
		return err
	}); err != nil {
		return place, err
	}
	err = flush()
	return place, err
}

// Leave makes the store in the folder data stand alone, and returns how many records
// it has. With a URL it first takes all that the domain has, which no node may be
// leading. The domain stays as it is.
func Leave(ctx context.Context, data string, config pdp.NATS, log *slog.Logger) (records uint64, err error) {
	if config.URL != "" {
		if err := complete(ctx, data, config, log); err != nil {
			return 0, err
		}
	}
	s, err := store.OpenExisting(ctx, store.Dir(data), log)
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	if s.Place().Journal == "" {
		return 0, errStandsAlone
	}
	s.SetPlace(store.Place{})
	return s.Records() - s.First(), forget(data)
}

var errStandsAlone = errors.New("the store stands alone already")

func complete(ctx context.Context, data string, config pdp.NATS, log *slog.Logger) error {
	b, err := connect(config, "leave", true, log)
	if err != nil {
		return err
	}
	defer b.conn.Close()
	j, err := b.openJournal(ctx, false)
	if err == nil {
		err = j.requireNoLeader(ctx)
	}
	if err != nil {
		return err
	}
	if err := store.RequireOwner(data); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	s, err := store.Open(ctx, store.Dir(data), log)
	if err != nil {
		return err
	}
	switch place := s.Place(); {
	case place.Journal == "" && s.Records() > 0:
		err = errStandsAlone
	case place.Journal == "":
		err = errTrimmed
	default:
		if _, err = j.check(ctx, place); err == nil {
			err = j.fill(ctx, s, place)
		}
	}
	if err = errors.Join(err, s.Close()); errors.Is(err, errTrimmed) {
		return j.copyTo(ctx, store.Dir(data), log)
	}
	return err
}

func (j *journal) requireNoLeader(ctx context.Context) error {
	l, err := j.openLease(ctx)
	if err == nil {
		err = l.look(ctx)
	}
	if err != nil {
		return err
	}
	before := l.seen()
	if before.GetTerm() != "" {
		pause(ctx, leaseLapses)
	}
	if err := l.look(ctx); err != nil {
		return err
	}
	if now := l.seen(); now.GetTerm() != "" && now.revision != before.revision {
		return fmt.Errorf("node %s still leads, so the history would go on in two places; stop all nodes first, or take a copy with heimdall backup", now.GetNode())
	}
	return nil
}
