package cluster

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"google.golang.org/protobuf/proto"

	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
)

// appendTimeout is under a caller's patience, so that what waits behind a group is
// dropped, and not committed after its callers have been refused.
const appendTimeout = 4 * time.Second

var errOvertaken = errors.New("another node has appended to the journal")

// appender writes to the journal for one term. Every message names the sequence
// that it expects, so once a later term has written one, this can write no more.
type appender struct {
	*journal
	term string

	mu sync.Mutex
	// sequence is that of the last message, and next the number of the next record.
	sequence, next uint64
	// failure stays, since what failed may have been stored all the same.
	failure error
}

// append returns once the stream has acknowledged the records. With none it only
// proves that nobody else has written.
func (a *appender) append(ctx context.Context, records [][]byte) (store.Place, error) {
	data, err := proto.Marshal(&pb.BackupPart{Records: records})
	if err != nil {
		return store.Place{}, err
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	for part := uint32(0); a.failure == nil; part++ {
		size := min(len(data), a.room())
		a.failure = a.publish(ctx, &pb.Group{Term: a.term, First: a.next, Part: part, More: size < len(data), Data: data[:size]})
		if data = data[size:]; len(data) == 0 {
			break
		}
	}
	a.next += uint64(len(records))
	return store.Place{Journal: a.identity, Sequence: a.sequence, Term: a.term}, a.failure
}

// publish tells its own earlier attempt from another's message by reading it, and
// so does not depend on JetStream's window of de-duplication.
func (a *appender) publish(ctx context.Context, g *pb.Group) error {
	message, err := proto.Marshal(g)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, appendTimeout)
	defer cancel()
	for err = ctx.Err(); ctx.Err() == nil; pause(ctx, 50*time.Millisecond) {
		_, err = within(ctx, callTimeout, func(ctx context.Context) (*jetstream.PubAck, error) {
			return a.js.Publish(ctx, a.own("journal"), message, jetstream.WithExpectLastSequence(a.sequence), jetstream.WithRetryAttempts(0))
		})
		if overtaken(err) {
			if stored, _ := a.get(ctx, a.sequence+1); stored.GetTerm() == a.term {
				err = nil
			} else if stored != nil {
				return errOvertaken
			}
		}
		if err == nil {
			a.sequence++
			return nil
		}
	}
	return a.explain("append to the journal", err)
}
