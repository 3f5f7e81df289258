package cluster

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/protobuf/proto"

	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
)

// Once the stream has been trimmed, the object store has a backup's head: the base
// checkpoint and the old versions of the policies. The stream keeps every record
// from that head's first on.

const (
	keyFirst      = "heimdall.first"
	objectTimeout = 10 * time.Minute
)

// headName has the identity in it, so that a new stream never meets an old head.
func (j *journal) headName() string { return "head-" + j.identity }

// loadHead returns that of a whole journal if there is none.
func (j *journal) loadHead(ctx context.Context) (*pb.BackupHead, error) {
	head := &pb.BackupHead{Format: format}
	bucket, err := within(ctx, callTimeout, func(ctx context.Context) (jetstream.ObjectStore, error) { return j.js.ObjectStore(ctx, j.name()) })
	var data []byte
	if err == nil {
		data, err = within(ctx, objectTimeout, func(ctx context.Context) ([]byte, error) { return bucket.GetBytes(ctx, j.headName()) })
	}
	switch {
	case errors.Is(err, jetstream.ErrBucketNotFound), errors.Is(err, jetstream.ErrObjectNotFound):
		return head, nil
	case err != nil:
		return nil, j.explain("read the shared checkpoint", err)
	default:
		return head, proto.Unmarshal(data, head)
	}
}

// saveHead leaves a later one alone.
func (j *journal) saveHead(ctx context.Context, head *pb.BackupHead) error {
	data, err := proto.Marshal(head)
	if err != nil {
		return err
	}
	bucket, err := within(ctx, setUpTimeout, func(ctx context.Context) (jetstream.ObjectStore, error) {
		if bucket, err := j.js.ObjectStore(ctx, j.name()); !errors.Is(err, jetstream.ErrBucketNotFound) {
			return bucket, err
		}
		return j.js.CreateObjectStore(ctx, jetstream.ObjectStoreConfig{Bucket: j.name(), Storage: jetstream.FileStorage, Replicas: j.replicas()})
	})
	if err != nil {
		return j.explain("open the object store", err)
	}
	_, err = within(ctx, objectTimeout, func(ctx context.Context) (*jetstream.ObjectInfo, error) {
		old, err := bucket.GetInfo(ctx, j.headName())
		if err == nil {
			if first, _ := strconv.ParseUint(old.Metadata[keyFirst], 10, 64); first >= head.GetFirst() {
				return old, nil
			}
		} else if !errors.Is(err, jetstream.ErrObjectNotFound) {
			return nil, err
		}
		return bucket.Put(ctx, jetstream.ObjectMeta{
			Name: j.headName(), Metadata: map[string]string{keyFirst: strconv.FormatUint(head.GetFirst(), 10)},
			Opts: &jetstream.ObjectMetaOptions{ChunkSize: uint32(min(j.room(), 128<<10))},
		}, bytes.NewReader(data))
	})
	if err != nil {
		return j.explain("save the shared checkpoint", err)
	}
	return nil
}

func (j *journal) replicas() int { return j.stream.CachedInfo().Config.Replicas }

// trim lets go of the messages that the store has erased all records of, and returns its first record.
func (j *journal) trim(ctx context.Context, s *store.Store) (uint64, error) {
	release := s.Hold()
	head, err := s.Head()
	if release(); err == nil {
		err = j.saveHead(ctx, head)
	}
	if err != nil {
		return 0, err
	}
	state, err := j.extent(ctx)
	if err != nil {
		return 0, err
	}
	// The message at keep begins a group that starts no later than the head's first record.
	keep := state.FirstSeq
	for low, high := state.FirstSeq, state.LastSeq; low <= high; {
		middle := low + (high-low)/2
		switch g, err := j.get(ctx, middle); {
		case err != nil:
			return 0, err
		case g != nil && g.GetFirst() <= head.GetFirst():
			keep, low = middle-uint64(g.GetPart()), middle+1
		default:
			high = middle - 1
		}
	}
	if keep > state.FirstSeq {
		ctx, cancel := context.WithTimeout(ctx, setUpTimeout)
		defer cancel()
		if err := j.stream.Purge(ctx, jetstream.WithPurgeSequence(keep)); err != nil {
			return 0, j.explain("trim the stream", err)
		}
	}
	return head.GetFirst(), nil
}

// copyTo makes a store of the journal. It takes the place of dir, which nobody
// may have open, only once it is whole.
func (j *journal) copyTo(ctx context.Context, dir string, log *slog.Logger) error {
	state, err := j.extent(ctx) // first, since a head is saved before the stream is trimmed
	if err != nil {
		return err
	}
	head, err := j.loadHead(ctx)
	if err != nil {
		return err
	}
	if err := j.requireWhole(ctx, state, head); err != nil {
		return err
	}
	log.Info("copying the journal", "stream", j.name())
	if dir, err = filepath.EvalSymlinks(dir); err != nil { // it may be a link to another disk
		return err
	}
	staging, old := dir+".copy", dir+".old"
	if err := errors.Join(os.RemoveAll(staging), os.RemoveAll(old)); err != nil { // those of a node that was killed
		return err
	}
	s, err := store.Create(ctx, staging, head, log)
	if err != nil {
		return err
	}
	err = j.fill(ctx, s, store.Place{Journal: j.identity, Sequence: max(state.FirstSeq, 1) - 1})
	if err == nil && s.Records() < head.GetBase().GetRecords() {
		err = fmt.Errorf("the stream ends at record %d, before its checkpoint", s.Records())
	}
	if err = errors.Join(err, s.Close()); err != nil {
		return errors.Join(err, os.RemoveAll(staging))
	}
	if err := os.Rename(dir, old); err != nil { // half of it, erased in place, would be a damaged store
		return err
	}
	if err := store.Rename(staging, dir); err != nil {
		return err
	}
	return os.RemoveAll(old)
}

// requireWhole tells a stream that a leader has trimmed from one that has lost its
// beginning, whose copy would put a shorter history in the place of a store.
func (j *journal) requireWhole(ctx context.Context, state jetstream.StreamState, head *pb.BackupHead) error {
	if state.FirstSeq <= 1 {
		return nil
	}
	switch g, err := j.get(ctx, state.FirstSeq); {
	case err != nil:
		return err
	case g == nil && state.Msgs > 0:
		return errTrimmed // again, meanwhile
	case g == nil || g.GetFirst() > head.GetFirst():
		return j.lost("no checkpoint stands for those before %d", state.FirstSeq)
	default:
		return nil
	}
}

// roomToCopy is what Badger may need on the disk to write out and compact its log.
const roomToCopy = 128 << 20

// fill gives a store that no engine has the messages after a place.
func (j *journal) fill(ctx context.Context, s *store.Store, after store.Place) error {
	var record monitor.Record
	r := reader{journal: j, sequence: after.Sequence, term: after.Term, take: func(first uint64, records [][]byte, place store.Place) error {
		if s.Free() < roomToCopy {
			return errors.New("the disk has no room for a copy of the journal")
		}
		for ; len(records) > 0 && first < s.First(); first++ {
			records = records[1:]
		}
		if err := s.Expect(first); err != nil && len(records) > 0 {
			return err
		}
		for _, encoded := range records {
			if err := record.UnmarshalBinary(encoded); err != nil {
				return fmt.Errorf("read record %d: %w", s.Records(), err)
			}
			s.Append(&record)
		}
		s.SetPlace(place)
		s.Flush()
		return nil
	}}
	s.SetPlace(after)
	return r.catchUp(ctx)
}
