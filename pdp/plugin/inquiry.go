package plugin

import (
	"context"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
)

// Explain tells how a request would be evaluated, and records nothing.
// Decisions go on meanwhile.
func (c *Client) Explain(ctx context.Context, q pdp.ExplainQuery) (pdp.Explanation, error) {
	findings, err := c.rpc.Explain(ctx, wire.FromExplainQuery(q))
	if err != nil {
		return pdp.Explanation{}, wire.CallError(err)
	}
	return wire.ToFindings[pdp.Explanation](findings)
}

// Usage tells where a user stands, and records nothing. Decisions go on meanwhile.
func (c *Client) Usage(ctx context.Context, q pdp.UsageQuery) (pdp.Usage, error) {
	findings, err := c.rpc.Usage(ctx, wire.FromUsageQuery(q))
	if err != nil {
		return pdp.Usage{}, wire.CallError(err)
	}
	return wire.ToFindings[pdp.Usage](findings)
}

// Call makes one of the calls of package admin.
func (c *Client) Call(ctx context.Context, name string, query []byte) ([]byte, error) {
	findings, err := c.rpc.Call(ctx, &pb.AdminCall{Name: name, Json: query})
	return findings.GetJson(), wire.CallError(err)
}
