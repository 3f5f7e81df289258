package main

import (
	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/explain"
	"github.com/heimdall-pdp/heimdall/pdp"
)

func usageCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "usage USER",
		Short: "Show what a user has used of each quota",
		Long: `Show used, limit and remaining for each quota that applies to a user, and when a
refused user may try again. Nothing is recorded.

For each action that the policies decide, it tries a request like the user's latest.

` + inquiryHelp,
		Example: `  heimdall usage --data data alice
  heimdall usage --data data alice --set group=physics
  heimdall usage --policy quota.xspl --trace cluster.swf.gz --at 2026-03-01 alice`,
		Args: arguments(1, "give one user"),
	}
	set := cmd.Flags().StringArray("set", nil, "give the requests that are tried this `field=value`; may be repeated")
	i := addInquiryFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		overrides, err := pdp.ParseOverrides(*set)
		if err != nil {
			return usageError(cmd, "--set: "+err.Error())
		}
		q := pdp.UsageQuery{User: args[0], Set: overrides}
		return inquire(cmd, i, func(s explain.Source) (pdp.Usage, error) { return s.Usage(cmd.Context(), q) }, explain.Usage)
	}
	return cmd
}
