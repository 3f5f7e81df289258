package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/heimdall-pdp/heimdall/pdp/internal/engine"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
)

const (
	// heardMessages may wait for a follower. Those that find no room are fetched.
	heardMessages = 256
	checkPeriod   = 2 * time.Second
)

// follower keeps a copy up with the journal.
type follower struct {
	reader
	*Node
	local *replica
	lease *lease
	// moved is when the journal was last seen to grow, and checked when it was held against the copy.
	moved, checked time.Time
}

// takePart follows, and leads if it comes to that. It returns when the store must
// be opened anew, or the node closes.
func (n *Node) takePart(j *journal, l *lease) error {
	f := &follower{Node: n, local: n.local.Load(), lease: l}
	from := f.local.store.Place()
	f.reader = reader{journal: j, sequence: from.Sequence, term: from.Term, take: func(first uint64, records [][]byte, place store.Place) error {
		return f.local.Engine.Follow(n.life, first, records, place)
	}}
	t, err := f.follow()
	if t == nil {
		return err
	}
	defer t.resign()
	return n.lead(j, t, f.local)
}

// follow returns a term once the node has begun one.
func (f *follower) follow() (*term, error) {
	heard := make(chan *nats.Msg, heardMessages)
	subscription, err := f.conn.ChanSubscribe(f.own("committed"), heard)
	if err != nil {
		return nil, err
	}
	defer func() { _ = subscription.Unsubscribe() }()
	ticker := time.NewTicker(lookPeriod)
	defer ticker.Stop()
	for {
		var t *term
		before := f.sequence
		select {
		case <-f.life.Done():
			return nil, nil
		case <-f.local.Engine.Failed():
			return nil, errors.New("this node's store cannot be written")
		case message := <-heard:
			err = f.hear(f.life, message)
		case <-ticker.C:
			t, err = f.look()
		}
		if f.sequence > before {
			f.moved = time.Now()
		}
		if t != nil || errors.Is(err, errTrimmed) || errors.As(err, new(takeError)) && !errors.Is(err, engine.ErrFull) {
			return t, err
		}
		f.note(err)
	}
}

// look is for when nothing is heard: a message may have been missed, or the leader be gone.
func (f *follower) look() (*term, error) {
	if time.Since(f.moved) < lookPeriod {
		return nil, nil
	}
	before := f.sequence
	if err := f.fetch(f.life); err != nil || f.sequence > before {
		if err != nil && !errors.As(err, new(takeError)) { // a stream that is gone is as silent as one without a quorum
			_, cause := f.check(f.life, f.place())
			err = cmp.Or(cause, err)
		}
		return nil, err
	}
	seen := f.lease.seen()
	lapsed := seen.looked.Sub(seen.since) >= leaseLapses && time.Since(f.moved) >= leaseLapses
	vacant := !seen.since.IsZero() && (seen.GetTerm() == "" || lapsed)
	if vacant || time.Since(f.checked) > checkPeriod {
		f.checked = time.Now()
		if err := f.catchUp(f.life); err != nil || !vacant || f.sequence > before {
			return nil, err
		}
		return f.campaign(seen)
	}
	return nil, nil
}

func (f *follower) campaign(seen sighting) (*term, error) {
	if p, err := f.local.Engine.Progress(); err != nil || p.Full != "" {
		return nil, errors.Join(err, fmt.Errorf("this node cannot lead: %s", p.Full))
	}
	t, err := takeLease(f.life, f.lease, seen, f.member.GetName())
	if errors.Is(err, errOvertaken) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	// It listens at once, so that the nodes that see the lease need not call again.
	if t.listener, err = f.listen(t.id); err == nil {
		err = t.fence(f.life, &f.reader, func() (uint64, error) {
			if _, err := f.local.Engine.Status(); err != nil { // which waits for the last commit
				return 0, takeError{err}
			}
			return f.local.store.Committed(), nil
		})
	}
	if err != nil {
		t.resign()
		return nil, err
	}
	return t, nil
}

// lead decides until the term is over, or the node closes.
func (n *Node) lead(j *journal, t *term, local *replica) error {
	l := &leader{Service: &local.Service, term: t, domain: j.config.Domain, settings: n.member.GetSettings()}
	t.roster.hear(n.member, time.Now())
	l.watchSources() // before a timer can fire
	local.Engine.Lead(t.share, j.room())
	l.serve()
	n.leading.Store(l)
	n.log.Info("this node leads", "node", t.node)

	ctx, cancel := context.WithCancel(t.life)
	var chores sync.WaitGroup
	chores.Go(func() { n.keepTrimming(ctx, j, local.store) })
	chores.Go(func() { t.watchStream(ctx, j) })
	err := l.supervise(n.life)
	cancel()
	n.leading.Store(nil)
	if err == nil { // the calls under way get their answers
		stop := time.AfterFunc(callTimeout, l.server.Stop)
		l.server.GracefulStop()
		stop.Stop()
		_, _ = local.Engine.Status() // as do its own events, once this has returned
	}
	l.server.Stop()
	if chores.Wait(); err != nil {
		return fmt.Errorf("this node has stopped leading: %w", err)
	}
	return nil
}

// supervise returns why the node can lead no more, or nil when ctx ends.
func (l *leader) supervise(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-l.term.life.Done():
		case <-l.Engine.Failed():
			l.term.end(errors.New("its store cannot be written"))
		case <-time.After(lookPeriod):
			l.watchSources()
			if p, _ := l.Engine.Progress(); p.Full != "" {
				l.term.end(errors.New(p.Full))
			}
		}
		if err := l.term.held(); err != nil {
			return err
		}
	}
}

// keepTrimming takes from the stream what retention has taken from the store.
func (n *Node) keepTrimming(ctx context.Context, j *journal, s *store.Store) {
	for trimmed, wait := uint64(0), checkPeriod; pause(ctx, wait); {
		if wait = checkPeriod; s.First() > trimmed {
			first, err := j.trim(ctx, s)
			if trimmed = max(trimmed, first); err != nil && ctx.Err() == nil {
				n.log.Warn("the stream keeps its old messages for now", "cause", err)
				wait *= 10
			}
		}
	}
}
