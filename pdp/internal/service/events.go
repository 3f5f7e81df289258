package service

import (
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/engine"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
)

// unanswered is how many batches may be decided while their commits are awaited.
const unanswered = 1024

// Pending waits until the replies to a batch may be given out.
type Pending func() ([]*pb.Reply, error)

// Events implements [pb.PDPServer].
func (s *Service) Events(stream pb.PDP_EventsServer) error { return Pump(stream, s.Decide) }

// Decide takes a batch in order.
func (s *Service) Decide(batch []*pb.Input) Pending {
	inputs := make([]pdp.Input, len(batch))
	for i, message := range batch {
		inputs[i], _ = wire.ToInput(message) // a damaged event is empty, and refused as such
	}
	replies, wait := s.Engine.Handle(inputs)
	return func() ([]*pb.Reply, error) {
		if err := wait(); err != nil {
			return nil, err
		}
		return wire.Map(replies, fromReply), nil
	}
}

// Pump goes on deciding while earlier batches wait for the disk.
func Pump(stream pb.PDP_EventsServer, decide func([]*pb.Input) Pending) error {
	batches := make(chan Pending, unanswered)
	go func() {
		defer close(batches)
		for {
			batch, err := stream.Recv()
			if err != nil {
				return
			}
			select {
			case batches <- decide(batch.GetInputs()):
			case <-stream.Context().Done():
				return
			}
		}
	}()
	for pending := range batches {
		replies, err := pending()
		if err != nil {
			return Error(err)
		}
		if err := stream.Send(&pb.Replies{Replies: replies}); err != nil {
			return err
		}
	}
	return nil
}

func fromReply(r engine.Reply) *pb.Reply {
	if r.Err != nil {
		return Refusal(r.Err)
	}
	return &pb.Reply{Answer: wire.FromAnswer(r.Answer)}
}

// Refusal is the reply that carries an error.
func Refusal(err error) *pb.Reply {
	return &pb.Reply{Code: uint32(wire.Code(err)), Error: wire.Text(err.Error())}
}
