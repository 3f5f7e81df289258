// Package cluster shares one journal among several nodes, through NATS JetStream.
//
// The journal is a stream, and each node's store a copy of it. The node that holds
// a lease decides; the others pass events and changes on to it, and answer
// questions from their own copy. Safety does not rest on the lease: each append
// names the sequence that it expects, and each term begins with an append. A leader
// that has lost its term throws its state away, and starts again from its store,
// which has only what the stream has acknowledged.
package cluster

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/engine"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/service"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
)

// Node is a PDP that is one of a cluster.
type Node struct {
	pb.UnimplementedPDPServer
	data     string
	settings pdp.Settings
	log      *slog.Logger
	bus      *bus
	member   *pb.Member

	// These are nil while the store is closed, another node leads, and no leader answers.
	local   atomic.Pointer[replica]
	leading atomic.Pointer[leader]
	link    atomic.Pointer[link]
	trouble trouble

	// deploying guards the memory.
	deploying sync.Mutex
	memory    memory
	forwards  chan forward

	life    context.Context
	end     context.CancelFunc
	failed  chan struct{}
	workers sync.WaitGroup
}

// replica is the node's copy, while it is open.
type replica struct {
	service.Service
	store *store.Store
}

// Start opens the store in the folder data, and then looks for NATS until Close.
func Start(ctx context.Context, data string, settings pdp.Settings, config pdp.NATS, log *slog.Logger) (*Node, error) {
	n := &Node{data: data, settings: settings, log: log, forwards: make(chan forward, queuedBatches), failed: make(chan struct{})}
	err := n.open(ctx)
	if err == nil {
		n.memory, err = loadMemory(data)
	}
	if err == nil {
		n.bus, err = connect(config, n.memory.Name, false, log)
	}
	if err != nil {
		n.closeStore()
		return nil, err
	}
	shared := settings
	shared.Reconciling, shared.MinFree = nil, 0
	n.member = &pb.Member{Name: n.memory.Name, Reconciling: wire.Map(settings.Reconciling, wire.Text), Settings: wire.Text(fmt.Sprintf("%+v", shared))}
	n.life, n.end = context.WithCancel(context.Background())
	n.workers.Go(n.run)
	for range forwarders {
		n.workers.Go(n.keepForwarding)
	}
	return n, nil
}

// Failed is closed when only a new process can go on: a store that is closed on
// a full disk stays locked.
func (n *Node) Failed() <-chan struct{} { return n.failed }

// Close gives up the lease, if the node has it, and lets go of the store.
func (n *Node) Close() {
	n.end()
	n.workers.Wait()
	n.bus.conn.Close()
}

// open opens the store, and leaves it closed if it is not a copy yet.
func (n *Node) open(ctx context.Context) error {
	s, err := store.Open(ctx, store.Dir(n.data), n.log)
	switch {
	case err != nil:
		return err
	case s.Place().Journal == "" && s.Records() > 0:
		return errors.Join(fmt.Errorf("the store in %s has a history of its own: move it into the cluster with heimdall cluster join, "+
			"or give a new --data folder to take the cluster's", store.Dir(n.data)), s.Close())
	case s.Place().Journal == "":
		return s.Close()
	}
	e, err := engine.Follower(ctx, s, n.settings, n.log)
	if err == nil {
		n.local.Store(&replica{service.Service{Engine: e}, s})
	}
	return err
}

func (n *Node) closeStore() {
	if local := n.local.Swap(nil); local != nil {
		if err := local.Engine.Close(); err != nil {
			n.log.Warn("what was not committed is dropped", "cause", err)
		}
	}
}

// note keeps an error for the callers that are refused, and logs it now and then.
func (n *Node) note(err error) {
	if err == nil || n.life.Err() != nil {
		return
	}
	if n.trouble.meet(err, time.Now()) {
		n.log.Warn("the cluster is in trouble", "cause", err)
	}
}

func (n *Node) run() {
	defer n.closeStore()
	j, l := n.meet()
	if l == nil {
		return
	}
	n.workers.Go(func() { n.keepLinked(l) })
	n.workers.Go(func() { l.keepBucket(n.life, j) })
	n.workers.Go(func() {
		for n.note(l.look(n.life)); pause(n.life, lookPeriod); {
			n.note(l.look(n.life))
		}
	})
	for stale := false; n.life.Err() == nil; {
		err := n.reopen(j, stale)
		if err == nil {
			err = n.takePart(j, l)
			n.note(err)
			if n.closeStore(); store.InUse(store.Dir(n.data)) {
				close(n.failed)
				return
			}
			stale = errors.Is(err, errTrimmed)
		}
		if err != nil {
			n.note(err)
			pause(n.life, lookPeriod)
		}
	}
}

// meet waits for NATS, and for a journal that the store can follow.
func (n *Node) meet() (*journal, *lease) {
	for ; n.life.Err() == nil; pause(n.life, 2*lookPeriod) {
		local := n.local.Load()
		// A copy's journal is not made anew: other nodes would take it for an empty history.
		j, err := n.bus.openJournal(n.life, local == nil)
		if err == nil && local != nil {
			if _, err = j.check(n.life, local.store.Place()); errors.Is(err, errTrimmed) {
				err = nil
			}
		}
		var l *lease
		if err == nil {
			l, err = j.openLease(n.life)
		}
		if n.note(err); err == nil {
			if j.replicas() != j.config.Replicas {
				n.log.Warn("the stream keeps the number of replicas that it has", "stream", j.name(), "replicas", j.replicas())
			}
			return j, l
		}
	}
	return nil, nil
}

// reopen makes sure that the store is open, and a copy.
func (n *Node) reopen(j *journal, stale bool) error {
	if n.local.Load() == nil && !stale {
		if err := n.open(n.life); err != nil {
			pause(n.life, time.Second)
			return err
		}
	}
	if n.local.Load() != nil {
		return nil
	}
	if err := j.copyTo(n.life, store.Dir(n.data), n.log); err != nil {
		pause(n.life, time.Second)
		return err
	}
	return n.open(n.life)
}
