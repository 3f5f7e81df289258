package archive

import (
	"context"
	"log/slog"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/cluster"
)

// Join makes the store in a data folder the history of a domain that has none, and
// returns the number of its records. The folder is then a node's.
func Join(ctx context.Context, data string, nats pdp.NATS, log *slog.Logger) (uint64, error) {
	return cluster.Join(ctx, data, nats, log)
}

// Leave makes a node's store stand alone, and returns the number of its records. With
// a URL it first takes what the store lacks, and fails if some node still leads.
func Leave(ctx context.Context, data string, nats pdp.NATS, log *slog.Logger) (uint64, error) {
	return cluster.Leave(ctx, data, nats, log)
}
