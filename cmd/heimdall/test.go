package main

import (
	"math"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/story"
)

func testCommand() *cobra.Command {
	var o story.Options
	cmd := &cobra.Command{
		Use:   "test PATH...",
		Short: "Run stories against policies, on a scripted clock",
		Long: `Run story files, and the *.test files in any folders and below, on a scripted
clock. Report what fails, or else the rules that no test reached. A story reads:

  load quota.xspl
  at 0h Submit_Job user=alice job=1 cpus=4
    expect allow
  at 9h59m
    expect no action
  at 10h
    expect action destroy job=1
  at 11h Submit_Job user=alice job=2
    expect deny by Quota
    expect message "must be under 10h"

An action, infraction or error that no line expects fails its story. The exit
status is 1 if a story fails.`,
		Args: arguments(math.MaxInt, "give the story files to run, or their folder"),
		RunE: func(cmd *cobra.Command, args []string) error {
			passed, err := story.Run(args, o, cmd.OutOrStdout())
			if err == nil && !passed {
				return errReported
			}
			return err
		},
	}
	cmd.Flags().BoolVar(&o.Strict, "strict", false, "fail unless every rule has allowed and denied, every deadline was missed and every policy file was loaded")
	cmd.Flags().BoolVarP(&o.Verbose, "verbose", "v", false, "list each story")
	return cmd
}
