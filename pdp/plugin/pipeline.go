package plugin

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"google.golang.org/grpc/codes"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
)

// These bound the calls that the PDP has yet to answer, sent or not. A call
// counts even after its caller has given up, as it still takes memory.
const (
	window      = 2048
	windowBytes = 64 << 20
)

var (
	errTooManyEvents = fmt.Errorf("%w: %d events are waiting for the PDP", pdp.ErrOverloaded, window)
	errTooManyBytes  = fmt.Errorf("%w: %d MiB of events are waiting for the PDP", pdp.ErrOverloaded, windowBytes>>20)
)

// pipeline carries all events over one stream, without waiting for replies.
// Whatever has queued up meanwhile goes as one message.
type pipeline struct {
	ctx    context.Context // ends with the stream
	stop   context.CancelCauseFunc
	stream pb.PDP_EventsClient
	queued chan call
	sent   chan call

	mu           sync.Mutex
	calls, bytes int
}

type call struct {
	ctx   context.Context
	input *pb.Input
	reply chan *pb.Reply
}

func openPipeline(rpc pb.PDPClient) (*pipeline, error) {
	ctx, stop := context.WithCancelCause(context.Background())
	stream, err := rpc.Events(ctx)
	if err != nil {
		stop(err)
		return nil, err
	}
	p := &pipeline{ctx: ctx, stop: stop, stream: stream, queued: make(chan call, window), sent: make(chan call, window)}
	go p.send()
	go p.receive()
	return p, nil
}

func (p *pipeline) call(ctx context.Context, input *pb.Input) (pdp.Answer, error) {
	c := call{ctx, input, make(chan *pb.Reply, 1)}
	if err := p.enter(c); err != nil {
		return pdp.Answer{}, err
	}
	p.queued <- c // each channel has room for the whole window
	select {
	case reply := <-c.reply:
		if code := codes.Code(reply.GetCode()); code != codes.OK {
			return pdp.Answer{}, wire.Error(code, reply.GetError())
		}
		return wire.ToAnswer(reply.GetAnswer()), nil
	case <-p.ctx.Done():
		return pdp.Answer{}, fmt.Errorf("%w: %w", pdp.ErrUnavailable, context.Cause(p.ctx))
	case <-ctx.Done():
		return pdp.Answer{}, fmt.Errorf("%w: no answer: %w", pdp.ErrUnavailable, context.Cause(ctx))
	}
}

func (p *pipeline) enter(c call) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.calls == window:
		return errTooManyEvents
	case p.bytes+len(c.input.GetEvent()) > windowBytes:
		return errTooManyBytes
	}
	p.calls, p.bytes = p.calls+1, p.bytes+len(c.input.GetEvent())
	return nil
}

func (p *pipeline) leave(c call) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.calls, p.bytes = p.calls-1, p.bytes-len(c.input.GetEvent())
}

func (p *pipeline) send() {
	for {
		var batch pb.Inputs
		// Half the window at most, so that the next batch can gather meanwhile.
		for size := 0; size < wire.BatchBytes && len(batch.Inputs) < window/2 && (size == 0 || len(p.queued) > 0); {
			c, ok := p.next()
			if !ok {
				return
			}
			// Its caller has been refused, so admitting it would open a job that never ends.
			if c.ctx.Err() != nil {
				p.leave(c)
				size++
				continue
			}
			p.sent <- c
			batch.Inputs = append(batch.Inputs, c.input)
			size += len(c.input.GetEvent())
		}
		if p.stream.Send(&batch) != nil {
			return // receive learns the cause
		}
	}
}

func (p *pipeline) next() (call, bool) {
	select {
	case c := <-p.queued:
		return c, true
	case <-p.ctx.Done():
		return call{}, false
	}
}

func (p *pipeline) receive() {
	for {
		batch, err := p.stream.Recv()
		if err != nil {
			p.stop(errors.New("its process has stopped"))
			return
		}
		for _, reply := range batch.GetReplies() {
			select {
			case c := <-p.sent:
				p.leave(c)
				c.reply <- reply
			default:
				p.stop(errors.New("it sent a reply to nothing"))
				return
			}
		}
	}
}
