package cluster

import (
	"errors"
	"fmt"
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/service"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
)

const (
	// So many calls to the leader may be under way. What comes meanwhile goes as one.
	forwarders    = 2
	queuedBatches = 1024
)

type forward struct {
	batch []*pb.Input
	done  chan<- []*pb.Reply
}

// Events never fails, or the host would take the node for dead. Each reply has the cause.
func (n *Node) Events(stream pb.PDP_EventsServer) error { return service.Pump(stream, n.decide) }

func refuse(batch []*pb.Input, cause error) []*pb.Reply {
	if !errors.Is(cause, pdp.ErrUnavailable) {
		cause = fmt.Errorf("%w: %w", pdp.ErrUnavailable, cause)
	}
	return slices.Repeat([]*pb.Reply{service.Refusal(cause)}, len(batch))
}

func (n *Node) decide(batch []*pb.Input) service.Pending {
	if l := n.leading.Load(); l != nil {
		pending := l.decide(batch)
		return func() ([]*pb.Reply, error) {
			replies, err := pending()
			if err != nil {
				replies = refuse(batch, err)
			}
			return replies, nil
		}
	}
	done := make(chan []*pb.Reply, 1)
	select {
	case n.forwards <- forward{batch, done}:
	case <-n.life.Done():
	}
	return func() ([]*pb.Reply, error) {
		select {
		case replies := <-done:
			return replies, nil
		case <-n.life.Done():
			return refuse(batch, errors.New("it is shutting down")), nil
		}
	}
}

func (n *Node) keepForwarding() {
	for {
		select {
		case <-n.life.Done():
			return
		case first := <-n.forwards:
			n.forward(n.gather(first))
		}
	}
}

func (n *Node) gather(next forward) (waiting []forward, all []*pb.Input) {
	for size := 0; ; {
		waiting, all = append(waiting, next), append(all, next.batch...)
		for _, input := range next.batch {
			size += len(input.GetEvent())
		}
		if size >= wire.BatchBytes {
			return waiting, all
		}
		select {
		case next = <-n.forwards:
		default:
			return waiting, all
		}
	}
}

func (n *Node) forward(waiting []forward, all []*pb.Input) {
	answer, err := ask(n, func(k *link) (*pb.Replies, error) { return k.Decide(n.life, &pb.Inputs{Inputs: all}) })
	replies := answer.GetReplies()
	if err != nil {
		replies = refuse(all, wire.CallError(err))
	}
	for _, f := range waiting {
		f.done <- replies[:len(f.batch)]
		replies = replies[len(f.batch):]
	}
}
