package cluster

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/protobuf/proto"

	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
)

// No two clocks are compared. A leader counts from before each sign of life that it
// gives, and the others from after they have seen it, and for longer.
const (
	renewPeriod = 400 * time.Millisecond
	leaseHeld   = 2200 * time.Millisecond
	leaseLapses = 2500 * time.Millisecond
	lookPeriod  = 150 * time.Millisecond
)

// sighting is the lease as it was last seen.
type sighting struct {
	*pb.Lease
	revision uint64
	// since is when that revision was first seen, and looked when it last was.
	since, looked time.Time
}

// lease is the key that says who leads. It is safe for concurrent use.
type lease struct {
	*bus
	bucket jetstream.KeyValue
	// key has the journal's identity, so that the nodes of two histories never meet.
	key string

	mu   sync.Mutex
	last sighting
}

func (j *journal) openLease(ctx context.Context) (*lease, error) {
	bucket, err := within(ctx, setUpTimeout, func(ctx context.Context) (jetstream.KeyValue, error) {
		if bucket, err := j.js.KeyValue(ctx, j.name()); !errors.Is(err, jetstream.ErrBucketNotFound) {
			return bucket, err
		}
		return j.js.CreateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: j.name(), Storage: jetstream.FileStorage, Replicas: j.replicas()})
	})
	if err != nil {
		return nil, j.explain("open the key-value store", err)
	}
	return &lease{bus: j.bus, bucket: bucket, key: "lease-" + j.identity}, nil
}

// keepBucket makes the bucket anew if it is deleted, or nobody could lead again.
func (l *lease) keepBucket(ctx context.Context, j *journal) {
	for pause(ctx, checkPeriod) {
		if time.Since(l.seen().looked) < checkPeriod {
			continue
		}
		if _, err := j.extent(ctx); err == nil { // a domain that is deleted whole stays so
			_, _ = j.openLease(ctx) // each look tells if it is still missing
		}
	}
}

func (l *lease) seen() sighting {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.last
}

// note passes over an older revision, which a replica that lags may give. If no newer
// one comes, the bucket has lost some, and nobody could replace the one last seen.
func (l *lease) note(value *pb.Lease, revision uint64) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.last.looked = time.Now()
	if revision > l.last.revision || l.last.since.IsZero() || revision < l.last.revision && time.Since(l.last.since) > 2*leaseLapses {
		l.last.Lease, l.last.revision, l.last.since = value, revision, l.last.looked
	}
}

func (l *lease) look(ctx context.Context) error {
	entry, err := within(ctx, callTimeout, func(ctx context.Context) (jetstream.KeyValueEntry, error) { return l.bucket.Get(ctx, l.key) })
	if errors.Is(err, jetstream.ErrKeyNotFound) {
		l.note(nil, 0)
		return nil
	}
	if err != nil {
		return l.explain("read the lease", err)
	}
	value := new(pb.Lease)
	if err := proto.Unmarshal(entry.Value(), value); err != nil {
		return l.explain("read the lease", err)
	}
	l.note(value, entry.Revision())
	return nil
}

// write replaces a revision, or gives errOvertaken.
func (l *lease) write(ctx context.Context, value *pb.Lease, revision uint64) error {
	data, err := proto.Marshal(value)
	if err != nil {
		return err
	}
	revision, err = within(ctx, callTimeout, func(ctx context.Context) (uint64, error) { return l.bucket.Update(ctx, l.key, data, revision) })
	switch {
	case err == nil:
		l.note(value, revision)
		return nil
	case overtaken(err):
		return errOvertaken
	default:
		return l.explain("write the lease", err)
	}
}
