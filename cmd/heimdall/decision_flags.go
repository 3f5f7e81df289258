package main

import (
	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/pdp"
)

func addDecisionFlags(cmd *cobra.Command, s *pdp.Settings) {
	flags := cmd.Flags()
	flags.TextVar(&s.Combine, "combine", s.Combine, "how policies combine, by `NAME`: deny-overrides, allow-overrides or first-applicable")
	flags.TextVar(&s.NotApply, "not-apply", s.NotApply, "what becomes of a request that no policy applies to, by `NAME`: permit or refuse")
	flags.DurationVar(&s.TicketTimeout, "ticket-timeout", s.TicketTimeout, "how long a submission without a job stays open")
	flags.IntVar(&s.WorkLimit, "work-limit", s.WorkLimit, "events that a policy may scan for one decision; past that it is INDETERMINATE")
}

func checkDecisionFlags(cmd *cobra.Command, s pdp.Settings) error {
	if s.TicketTimeout <= 0 || s.WorkLimit <= 0 {
		return usageError(cmd, "--ticket-timeout and --work-limit must be positive")
	}
	return nil
}
