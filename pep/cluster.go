package pep

import (
	"context"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pep/internal/backoff"
	"github.com/heimdall-pdp/heimdall/pep/internal/bridge"
	"github.com/heimdall-pdp/heimdall/pep/internal/desk"
	"github.com/heimdall-pdp/heimdall/pep/internal/host"
)

// clusterPolls also bounds how long a token that another node has revoked works here.
var clusterPolls = backoff.Policy{First: 50 * time.Millisecond, Cap: 500 * time.Millisecond}

// awaitCluster returns once the node has a leader and the tokens, or ctx ends.
func awaitCluster(ctx context.Context, engine *host.Host, d *desk.Desk, routes *bridge.Bridge) {
	for n := 1; ; n++ {
		_, err := engine.Status(ctx)
		if err == nil {
			err = d.LoadTokens(ctx)
		}
		if err == nil || !clusterPolls.Wait(ctx, n) {
			return
		}
		routes.Await(err)
	}
}

func pollTokens(ctx context.Context, d *desk.Desk) {
	for n := 1; clusterPolls.Wait(ctx, n); n = min(n+1, 10) {
		_ = d.LoadTokens(ctx) // the last ones stay meanwhile
	}
}

// sharedOutbox is an outbox that other nodes' executors read too.
type sharedOutbox struct{ *host.Host }

func (o sharedOutbox) Claim(ctx context.Context, q admin.ClaimQuery) (admin.ClaimAnswer, error) {
	return admin.Claim.Do(ctx, o.Host, q)
}
