package service

import (
	"context"

	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
)

// Explain implements [pb.PDPServer].
func (s *Service) Explain(ctx context.Context, message *pb.ExplainQuery) (*pb.Findings, error) {
	q, err := wire.ToExplainQuery(message)
	if err != nil {
		return nil, Error(err)
	}
	findings, err := wire.FromFindings(s.Engine.Explain(ctx, q))
	return findings, Error(err)
}

// Usage implements [pb.PDPServer].
func (s *Service) Usage(ctx context.Context, message *pb.UsageQuery) (*pb.Findings, error) {
	findings, err := wire.FromFindings(s.Engine.Usage(ctx, wire.ToUsageQuery(message)))
	return findings, Error(err)
}

// Call implements [pb.PDPServer].
func (s *Service) Call(ctx context.Context, call *pb.AdminCall) (*pb.Findings, error) {
	result, err := s.Engine.Call(ctx, call.GetName(), call.GetJson())
	return &pb.Findings{Json: result}, Error(err)
}
