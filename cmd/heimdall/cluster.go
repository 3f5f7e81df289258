package main

import (
	"context"
	"fmt"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/config"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/archive"
)

func clusterCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "cluster",
		Short: "Move a store into a cluster, or out of one",
		Args:  noArguments,
		RunE:  func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(joinCommand(), leaveCommand())
	return cmd
}

func joinCommand() *cobra.Command {
	return moveCommand(&cobra.Command{
		Use:   "join --data DIR --nats URLS",
		Short: "Make a stopped server's store the history of a new cluster",
		Long: `Make a stopped server's store the history of a new cluster.
Run it before any node of that domain has started. It moves all of the store or
nothing, and the folder is then a node's. Other nodes need no command: they start
with an empty data folder, and catch up.`,
	}, true, archive.Join, "The domain has the store's %d records. Now start heimdall serve with the same --nats on each node.\n")
}

func leaveCommand() *cobra.Command {
	return moveCommand(&cobra.Command{
		Use:   "leave --data DIR [--nats URLS]",
		Short: "Make a stopped node's store stand alone",
		Long: `Make a stopped node's store stand alone.
With --nats it first takes all that the cluster has, for which every node must be
stopped; the data folder may be a new one. Without it, as when NATS is lost, the
store keeps what it has. Nothing is erased from NATS.`,
	}, false, archive.Leave, "The store stands alone, with %d records. Now start heimdall serve without --nats.\n")
}

type move func(ctx context.Context, data string, nats pdp.NATS, log *slog.Logger) (records uint64, err error)

func moveCommand(cmd *cobra.Command, needsNATS bool, move move, done string) *cobra.Command {
	var file string
	flags := config.ClusterFlags()
	addSettings(cmd, flags, &file)
	cmd.Args = noArguments
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		data, nats, err := config.LoadCluster(file, flags)
		if err != nil {
			return err
		}
		if needsNATS && nats.URL == "" {
			return usageError(cmd, "name the NATS servers with --nats")
		}
		records, err := move(cmd.Context(), data, nats, storeLog(cmd))
		if err == nil {
			_, err = fmt.Fprintf(cmd.OutOrStdout(), done, records)
		}
		return err
	}
	return cmd
}
