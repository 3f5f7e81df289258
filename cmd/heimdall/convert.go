package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/trace"
)

func convertCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "convert TRACE",
		Short: "Print a trace's events as JSON Lines",
		Long: `Print a trace's events as JSON Lines, in time order.

TRACE is JSON Lines or an SWF log, plain or gzipped; - is standard input.
Nothing is printed unless the whole trace can be read.`,
		Example: "  heimdall convert cluster.swf.gz > events.jsonl",
		Args:    oneTrace,
		RunE: func(cmd *cobra.Command, args []string) error {
			t, err := trace.Open(args[0], cmd.InOrStdin())
			if err != nil {
				return err
			}
			t.ShowProgress(cmd.ErrOrStderr())
			err = trace.Run(t, cmd.OutOrStdout(), t.WriteJSONLines)
			return errors.Join(err, t.Close())
		},
	}
}

var oneTrace = arguments(1, "give one trace, or - for standard input")
