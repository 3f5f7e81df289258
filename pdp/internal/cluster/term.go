package cluster

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
)

// fenceTimeout sees an election of JetStream's through.
const fenceTimeout = 12 * time.Second

var errLapsed = errors.New("the lease could not be renewed in time")

// term is one node's time with the lease.
type term struct {
	id, node string
	lease    *lease
	roster   *roster
	listener *listener
	// appender is nil until the term has fenced its predecessors out.
	appender atomic.Pointer[appender]
	// proved is from before the last sign of life that JetStream has taken.
	proved atomic.Pointer[time.Time]

	// life ends when the lease is lost or given up.
	life    context.Context
	end     context.CancelCauseFunc
	renewal sync.WaitGroup
}

// takeLease begins a term, if the lease is still as it was seen.
func takeLease(ctx context.Context, l *lease, seen sighting, node string) (*term, error) {
	t := &term{id: rand.Text(), node: node, lease: l, roster: newRoster(seen.GetMembers())}
	began := time.Now()
	if err := l.write(ctx, t.value(), seen.revision); err != nil {
		return nil, err
	}
	t.proved.Store(&began)
	t.life, t.end = context.WithCancelCause(context.Background())
	t.renewal.Go(t.keepRenewing)
	return t, nil
}

func (t *term) value() *pb.Lease {
	return &pb.Lease{Term: t.id, Node: t.node, Members: t.roster.list(time.Now())}
}

// held returns why the term is over, if it is. The clock goes on while a process is stopped.
func (t *term) held() error {
	if time.Since(*t.proved.Load()) >= leaseHeld {
		t.end(errLapsed)
	}
	return context.Cause(t.life)
}

func (t *term) keepRenewing() {
	for pause(t.life, renewPeriod) && t.held() == nil {
		began, seen := time.Now(), t.lease.seen()
		if seen.GetTerm() != t.id {
			t.end(fmt.Errorf("the lease has gone to %s", cmp.Or(seen.GetNode(), "nobody")))
			return
		}
		// An error leaves it open whether it was written; the next look tells.
		if t.lease.write(t.life, t.value(), seen.revision) == nil {
			t.proved.Store(&began)
		} else if t.appender.Load() != nil {
			// The others take a message for a sign of life too, so the term outlasts
			// an election among the lease's replicas alone.
			_, _ = t.share(nil)
		}
	}
}

// watchStream ends the term of an idle leader whose stream is gone, which would
// otherwise seem ready until its next append.
func (t *term) watchStream(ctx context.Context, j *journal) {
	for pause(ctx, checkPeriod) {
		if _, err := j.extent(ctx); errors.Is(err, errReplaced) || errors.Is(err, errNoStream) {
			t.end(err)
		}
	}
}

// share is the store's way into the journal.
func (t *term) share(records [][]byte) (store.Place, error) {
	if err := t.held(); err != nil {
		return store.Place{}, err
	}
	began := time.Now()
	place, err := t.appender.Load().append(t.life, records)
	if err != nil {
		t.end(err)
		return place, err
	}
	t.proved.Store(&began)
	return place, nil
}

// fence reads the journal to its end, and writes the term's first message there.
// next returns the number of the record to come.
func (t *term) fence(ctx context.Context, r *reader, next func() (uint64, error)) (err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(t.life, cancel)()
	for deadline := time.Now().Add(fenceTimeout); time.Now().Before(deadline) && ctx.Err() == nil; pause(ctx, lookPeriod) {
		a := &appender{journal: r.journal, term: t.id}
		if err = r.catchUp(ctx); errors.As(err, new(takeError)) || errors.Is(err, errTrimmed) {
			return err
		} else if err != nil {
			continue
		}
		if a.next, err = next(); err != nil {
			return err
		}
		a.sequence = r.sequence
		if _, err = a.append(ctx, nil); err == nil {
			t.appender.Store(a)
			return t.held()
		}
	}
	return cmp.Or(t.held(), err, ctx.Err())
}

// resign ends the term, and spares the others their wait if it can.
func (t *term) resign() {
	t.end(errors.New("it has given up the lease"))
	t.renewal.Wait()
	if t.listener != nil {
		_ = t.listener.Close()
	}
	ctx, cancel := context.WithTimeout(context.Background(), callTimeout)
	defer cancel()
	_ = t.lease.look(ctx) // a renewal may have been cut short
	if seen := t.lease.seen(); seen.GetTerm() == t.id {
		_ = t.lease.write(ctx, &pb.Lease{Members: t.roster.list(time.Now())}, seen.revision) // or else it lapses
	}
}
