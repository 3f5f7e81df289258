package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/trace"
)

func convertCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "convert TRACE",
		Short: "Print a trace's events as JSON Lines",
		Long:  "Print a trace's events as JSON Lines, in time order.\n\n" + traceHelp,
		Example: `  heimdall convert cluster.swf.gz > events.jsonl
  heimdall convert --tz Europe/Lisbon jobs.sacct > events.jsonl`,
		Args: oneTrace,
	}
	open := addTraceFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		t, err := open(args[0])
		if err != nil {
			return err
		}
		t.ShowProgress(cmd.ErrOrStderr())
		err = trace.Run(t, cmd.OutOrStdout(), t.WriteJSONLines)
		return errors.Join(err, t.Close())
	}
	return cmd
}
