package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/setup"
)

func initCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "init [DIR]",
		Short: "Write a working configuration, with throw-away credentials for a trial",
		Long: `Write a configuration, a first policy and throw-away credentials into DIR (by
default the current folder), and print the commands that try them out.

If any of these is there already, nothing is written.`,
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) > 1 || len(args) == 1 && args[0] == "" {
				return usageError(cmd, "give one folder, or none for the current one")
			}
			return nil
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			dir := "."
			if len(args) == 1 {
				dir = args[0]
			}
			if err := setup.Write(dir); err != nil {
				return err
			}
			_, err := fmt.Fprint(cmd.OutOrStdout(), setup.NextSteps(dir))
			return err
		},
	}
}
