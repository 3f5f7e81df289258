package plugin

import (
	"context"
	"errors"
	"sync"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/plugin/internal/pb"
)

// remoteHost is the [adapters.Host] at the other end of the stream.
type remoteHost struct {
	stream  pb.Adapter_RunServer
	life    context.Context
	sending sync.Mutex

	mu      sync.Mutex
	calls   uint64
	waiting map[uint64]chan *pb.Reply
}

func (h *remoteHost) send(message *pb.FromAdapter) error {
	h.sending.Lock()
	defer h.sending.Unlock()
	return h.stream.Send(message)
}

func (h *remoteHost) receive() {
	for {
		message, err := h.stream.Recv()
		if err != nil {
			return
		}
		h.mu.Lock()
		if caller := h.waiting[message.GetReply().GetCall()]; caller != nil {
			caller <- message.GetReply()
			delete(h.waiting, message.GetReply().GetCall())
		}
		h.mu.Unlock()
	}
}

func (h *remoteHost) call(ctx context.Context, message *pb.FromAdapter) (*pb.Reply, error) {
	replied := make(chan *pb.Reply, 1)
	h.mu.Lock()
	h.calls++
	message.Call, h.waiting[h.calls] = h.calls, replied
	h.mu.Unlock()
	if err := h.send(message); err != nil {
		return nil, unavailable(err)
	}
	select {
	case reply := <-replied:
		if reply.GetFault() != pb.Fault_FAULT_NONE {
			return nil, hostError{reply.GetFault(), reply.GetError()}
		}
		return reply, nil
	case <-ctx.Done():
		return nil, unavailable(ctx.Err())
	case <-h.life.Done():
		return nil, unavailable(errors.New("the server has closed the adapter"))
	}
}

func (h *remoteHost) Report(ctx context.Context, r adapters.Report) (adapters.Answer, error) {
	report := &pb.Report{Event: fromEvent(r.Event), Ticket: text(r.Ticket), DryRun: r.DryRun, Position: r.Position}
	reply, err := h.call(ctx, &pb.FromAdapter{What: &pb.FromAdapter_Report{Report: report}})
	a := reply.GetAnswer()
	answer := adapters.Answer{Permitted: a.GetPermitted(), Job: a.GetJob(), Reason: a.GetReason()}
	if err == nil {
		err = answer.Decision.UnmarshalText([]byte(a.GetDecision()))
	}
	return answer, err
}

func (h *remoteHost) Save(ctx context.Context, position []byte) error {
	_, err := h.call(ctx, &pb.FromAdapter{What: &pb.FromAdapter_Save{Save: position}})
	return err
}

func (h *remoteHost) Open(ctx context.Context) ([]adapters.Job, error) {
	reply, err := h.call(ctx, &pb.FromAdapter{What: &pb.FromAdapter_Open{Open: &pb.Empty{}}})
	var jobs []adapters.Job
	for _, job := range reply.GetOpen() {
		submission, err := toEvent(job.GetSubmission())
		if err != nil {
			return nil, err
		}
		jobs = append(jobs, adapters.Job{Submission: submission, Started: job.GetStarted(), Ticket: job.GetTicket()})
	}
	return jobs, err
}
