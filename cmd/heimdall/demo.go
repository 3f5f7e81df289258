package main

import (
	"cmp"
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/demo"
)

func demoCommand() *cobra.Command {
	var web bool
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Watch a quota admit, destroy and refuse jobs",
		Long: `Start a server and a mock GT4 container on loopback, run a user's jobs into a
quota of seconds, and clean up. It takes about ten seconds.

With --web it stays up with lively traffic, and prints a link to the Web View.`,
		Args: noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			// A closed terminal or pipe must not end us before we have cleaned up.
			ctx, stop := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
			defer stop()
			if web {
				return demo.Web(ctx, cmd.OutOrStdout())
			}
			err := demo.Run(ctx, cmd.OutOrStdout())
			return cmp.Or(context.Cause(ctx), err)
		},
	}
	cmd.Flags().BoolVar(&web, "web", false, "stay up until interrupted, and print a link that signs in to the Web View")
	return cmd
}
