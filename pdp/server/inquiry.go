package server

import (
	"context"

	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
)

func (s *service) Explain(ctx context.Context, message *pb.ExplainQuery) (*pb.Findings, error) {
	q, err := wire.ToExplainQuery(message)
	if err != nil {
		return nil, rpcError(err)
	}
	findings, err := wire.FromFindings(s.engine.Explain(ctx, q))
	return findings, rpcError(err)
}

func (s *service) Usage(ctx context.Context, message *pb.UsageQuery) (*pb.Findings, error) {
	findings, err := wire.FromFindings(s.engine.Usage(ctx, wire.ToUsageQuery(message)))
	return findings, rpcError(err)
}

func (s *service) Call(ctx context.Context, call *pb.AdminCall) (*pb.Findings, error) {
	result, err := s.engine.Call(ctx, call.GetName(), call.GetJson())
	return &pb.Findings{Json: result}, rpcError(err)
}
