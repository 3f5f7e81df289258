package server

import (
	"bufio"
	"bytes"
	"context"

	"google.golang.org/grpc/status"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/engine"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// unanswered is how many batches may be decided while their commits are awaited.
const unanswered = 1024

type service struct {
	pb.UnimplementedPDPServer
	engine *engine.Engine
}

func rpcError(err error) error {
	if err == nil {
		return nil
	}
	return status.Error(wire.Code(err), err.Error())
}

type decided struct {
	replies []engine.Reply
	wait    func() error
}

// Events goes on deciding while earlier batches wait for the disk.
func (s *service) Events(stream pb.PDP_EventsServer) error {
	batches := make(chan decided, unanswered)
	go s.decide(stream, batches)
	for batch := range batches {
		if err := batch.wait(); err != nil {
			return rpcError(err)
		}
		if err := stream.Send(&pb.Replies{Replies: wire.Map(batch.replies, fromReply)}); err != nil {
			return err
		}
	}
	return nil
}

func (s *service) decide(stream pb.PDP_EventsServer, batches chan<- decided) {
	defer close(batches)
	var inputs []pdp.Input
	for {
		batch, err := stream.Recv()
		if err != nil {
			return
		}
		inputs = inputs[:0]
		for _, message := range batch.GetInputs() {
			in, _ := wire.ToInput(message) // a damaged event is empty, and refused as such
			inputs = append(inputs, in)
		}
		replies, wait := s.engine.Handle(inputs)
		select {
		case batches <- decided{replies, wait}:
		case <-stream.Context().Done():
			return
		}
	}
}

func fromReply(r engine.Reply) *pb.Reply {
	if r.Err != nil {
		return &pb.Reply{Code: uint32(wire.Code(r.Err)), Error: wire.Text(r.Err.Error())}
	}
	return &pb.Reply{Answer: wire.FromAnswer(r.Answer)}
}

func (s *service) Deploy(ctx context.Context, files *pb.Files) (*pb.Deployment, error) {
	d, err := s.engine.Deploy(ctx, wire.ToFiles(files))
	return &pb.Deployment{Policies: d.Policies, Warnings: wire.Map(d.Warnings, wire.Text), Changed: d.Changed}, rpcError(err)
}

func (s *service) Outbox(_ *pb.Empty, stream pb.PDP_OutboxServer) error {
	return rpcError(s.engine.Outbox(stream.Context(), func(a pdp.Action) error { return stream.Send(wire.FromAction(a)) }))
}

func (s *service) Report(_ context.Context, result *pb.Result) (*pb.Empty, error) {
	return &pb.Empty{}, rpcError(s.engine.Report(wire.ToResult(result)))
}

func (s *service) GetStatus(context.Context, *pb.Empty) (*pb.Status, error) {
	st, err := s.engine.Status()
	return wire.FromStatus(st), rpcError(err)
}

func (s *service) Backup(_ *pb.Empty, stream pb.PDP_BackupServer) error {
	w := bufio.NewWriterSize(sender{stream}, wire.BatchBytes)
	if err := s.engine.Backup(stream.Context(), w); err != nil {
		return rpcError(err)
	}
	return w.Flush()
}

type sender struct{ stream pb.PDP_BackupServer }

func (s sender) Write(b []byte) (int, error) {
	return len(b), s.stream.Send(&pb.Bytes{Bytes: bytes.Clone(b)})
}

func (s *service) GetJobs(_ context.Context, source *pb.Source) (*pb.OpenJobs, error) {
	jobs, err := s.engine.Jobs(source.GetName())
	return &pb.OpenJobs{Outage: int64(jobs.Outage), Since: int64(jobs.Since), Position: []byte(jobs.Position), Open: wire.Map(jobs.Open, func(j pdp.Job) *pb.OpenJob {
		return &pb.OpenJob{Submission: wire.FromEvent(j.Submission), Started: j.Started, Ticket: j.Ticket}
	})}, rpcError(err)
}

func (s *service) Reconciled(_ context.Context, source *pb.Source) (*pb.Empty, error) {
	return &pb.Empty{}, rpcError(s.engine.Reconciled(source.GetName(), xspl.Time(source.GetOutage())))
}

func (s *service) Doubt(_ context.Context, source *pb.Source) (*pb.Empty, error) {
	return &pb.Empty{}, rpcError(s.engine.Doubt(source.GetName()))
}
