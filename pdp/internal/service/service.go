// Package service answers the plugin contract from an engine.
package service

import (
	"bufio"
	"bytes"
	"context"
	"math"

	"google.golang.org/grpc"
	"google.golang.org/grpc/status"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/engine"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Service has the methods of the contract, which pdp.proto describes.
type Service struct {
	pb.UnimplementedPDPServer
	Engine *engine.Engine
}

// NewServer returns a gRPC server with the contract's sizes.
func NewServer(options ...grpc.ServerOption) *grpc.Server {
	return grpc.NewServer(append(options, grpc.MaxRecvMsgSize(math.MaxInt32),
		grpc.StaticStreamWindowSize(wire.WindowBytes), grpc.StaticConnWindowSize(wire.WindowBytes))...)
}

// Error returns an error as it crosses gRPC, with its kind.
func Error(err error) error {
	if err == nil {
		return nil
	}
	return status.Error(wire.Code(err), err.Error())
}

// Deployed returns the result of a deployment as it crosses gRPC.
func Deployed(d pdp.Deployment, err error) (*pb.Deployment, error) {
	return &pb.Deployment{Policies: d.Policies, Warnings: wire.Map(d.Warnings, wire.Text), Changed: d.Changed}, Error(err)
}

// Deploy implements [pb.PDPServer].
func (s *Service) Deploy(ctx context.Context, files *pb.Files) (*pb.Deployment, error) {
	return Deployed(s.Engine.Deploy(ctx, wire.ToFiles(files)))
}

// Outbox implements [pb.PDPServer].
func (s *Service) Outbox(_ *pb.Empty, stream pb.PDP_OutboxServer) error {
	return Error(s.Engine.Outbox(stream.Context(), func(a pdp.Action) error { return stream.Send(wire.FromAction(a)) }))
}

// Report implements [pb.PDPServer].
func (s *Service) Report(_ context.Context, result *pb.Result) (*pb.Empty, error) {
	return &pb.Empty{}, Error(s.Engine.Report(wire.ToResult(result)))
}

// GetStatus implements [pb.PDPServer].
func (s *Service) GetStatus(context.Context, *pb.Empty) (*pb.Status, error) {
	st, err := s.Engine.Status()
	return wire.FromStatus(st), Error(err)
}

// Backup implements [pb.PDPServer].
func (s *Service) Backup(_ *pb.Empty, stream pb.PDP_BackupServer) error {
	w := bufio.NewWriterSize(sender{stream}, wire.BatchBytes)
	if err := s.Engine.Backup(stream.Context(), w); err != nil {
		return Error(err)
	}
	return w.Flush()
}

type sender struct{ stream pb.PDP_BackupServer }

func (s sender) Write(b []byte) (int, error) {
	return len(b), s.stream.Send(&pb.Bytes{Bytes: bytes.Clone(b)})
}

// GetJobs implements [pb.PDPServer].
func (s *Service) GetJobs(_ context.Context, source *pb.Source) (*pb.OpenJobs, error) {
	jobs, err := s.Engine.Jobs(source.GetName())
	return &pb.OpenJobs{Outage: int64(jobs.Outage), Since: int64(jobs.Since), Position: []byte(jobs.Position), Open: wire.Map(jobs.Open, func(j pdp.Job) *pb.OpenJob {
		return &pb.OpenJob{Submission: wire.FromEvent(j.Submission), Started: j.Started, Ticket: j.Ticket}
	})}, Error(err)
}

// Reconciled implements [pb.PDPServer].
func (s *Service) Reconciled(_ context.Context, source *pb.Source) (*pb.Empty, error) {
	return &pb.Empty{}, Error(s.Engine.Reconciled(source.GetName(), xspl.Time(source.GetOutage())))
}

// Doubt implements [pb.PDPServer].
func (s *Service) Doubt(_ context.Context, source *pb.Source) (*pb.Empty, error) {
	return &pb.Empty{}, Error(s.Engine.Doubt(source.GetName()))
}
