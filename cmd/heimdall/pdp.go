package main

import (
	"fmt"
	"log/slog"
	"os"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/config"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/server"
	"github.com/heimdall-pdp/heimdall/pep"
)

// pdpCommand is the plugin process that serve starts.
func pdpCommand() *cobra.Command {
	var data, brake string
	var logger func() *slog.Logger
	settings, nats := pdp.DefaultSettings(), pdp.DefaultNATS()
	cmd := &cobra.Command{
		Use:    "pdp",
		Hidden: true,
		Args:   noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := settings.Brake.UnmarshalText([]byte(brake)); err != nil {
				return fmt.Errorf("--brake %w", err)
			}
			if nats.URL = os.Getenv(config.NATSVariable); cmd.Flags().Changed("domain") {
				return server.ServeNode(cmd.Context(), data, settings, nats, logger())
			}
			return server.Serve(cmd.Context(), data, settings, logger())
		},
	}
	cmd.Flags().StringVar(&data, "data", "", "")
	cmd.Flags().StringVar(&brake, "brake", config.DefaultBrake, "")
	cmd.Flags().DurationVar(&settings.Retention, "retention", 0, "")
	cmd.Flags().Int64Var(&settings.MinFree, "min-free", settings.MinFree, "")
	cmd.Flags().StringVar(&nats.Domain, "domain", nats.Domain, "")
	cmd.Flags().IntVar(&nats.Replicas, "replicas", nats.Replicas, "")
	cmd.Flags().StringVar(&nats.Credentials, "nats-credentials", "", "")
	cmd.Flags().StringVar(&nats.CA, "nats-ca", "", "")
	cmd.Flags().StringVar(&nats.Certificate, "nats-certificate", "", "")
	cmd.Flags().StringVar(&nats.Key, "nats-key", "", "")
	logger = addLogFlags(cmd)
	cmd.Flags().StringSliceVar(&settings.Unjournaled, "unjournaled", settings.Unjournaled, "")
	cmd.Flags().StringSliceVar(&settings.Reconciling, "reconciling", nil, "")
	addDecisionFlags(cmd, &settings)
	return cmd
}

// addLogFlags lets serve tell a plugin how to log.
func addLogFlags(cmd *cobra.Command) (logger func() *slog.Logger) {
	level, format := slog.LevelInfo, pep.TextLog
	cmd.PersistentFlags().TextVar(&level, "log-level", level, "")
	cmd.PersistentFlags().TextVar(&format, "log-format", format, "")
	return func() *slog.Logger { return format.Logger(cmd.ErrOrStderr(), level) }
}
