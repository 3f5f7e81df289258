package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/replay"
	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/trace"
	"github.com/heimdall-pdp/heimdall/pdp"
)

func replayCommand() *cobra.Command {
	var policies []string
	format, settings := replay.Text, pdp.DefaultSettings()
	cmd := &cobra.Command{
		Use:   "replay --policy FILE [--policy FILE]... TRACE",
		Short: "Tell what policies would have done to a trace",
		Long: `Tell what policies would have done to a trace: a refused job never runs, and a
destroyed one ends at once. No action is carried out.

TRACE is JSON Lines or an SWF log, plain or gzipped; - is standard input.
Nothing is printed unless the whole trace can be read.`,
		Example: "  heimdall replay --policy quota.xspl cluster.swf.gz",
		RunE: func(cmd *cobra.Command, args []string) error {
			switch {
			case len(policies) == 0:
				return usageError(cmd, "name a policy file with --policy")
			case settings.TicketTimeout <= 0 || settings.WorkLimit <= 0:
				return usageError(cmd, "--ticket-timeout and --work-limit must be positive")
			}
			program, err := loadPolicies(policies, cmd.ErrOrStderr())
			if err != nil {
				return err
			}
			if len(program.Policies) == 0 {
				_, _ = fmt.Fprintln(cmd.ErrOrStderr(), "heimdall: warning: the files hold no policy, so every request is NOT_APPLY")
			}
			t, err := trace.Open(args[0], cmd.InOrStdin())
			if err != nil {
				return err
			}
			collectLess()
			t.ShowProgress(cmd.ErrOrStderr())
			err = trace.Run(t, cmd.OutOrStdout(), func(w io.Writer) error { return replay.Run(w, t, program, settings, format) })
			return errors.Join(err, t.Close())
		},
		Args: oneTrace,
	}
	cmd.Flags().SortFlags = false
	cmd.Flags().StringArrayVar(&policies, "policy", nil, "policy `FILE`, or a folder of them; may be repeated")
	cmd.Flags().TextVar(&format, "format", format, "`FORMAT`: text for a summary; jsonl or csv for every decision and infraction")
	addDecisionFlags(cmd, &settings)
	return cmd
}
