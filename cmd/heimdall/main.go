// Command heimdall is a policy engine for grids and clusters whose rules read the past.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	_ "time/tzdata" // zones must not depend on what the host has installed

	"github.com/spf13/cobra"
)

// errReported ends a command that has already printed what went wrong.
var errReported = errors.New("reported")

// exitError ends a command with another code than 1.
type exitError struct {
	error
	code int
}

func (e exitError) Unwrap() error { return e.error }

func usageError(cmd *cobra.Command, text string) error {
	return fmt.Errorf("%s (see %s --help)", text, cmd.CommandPath())
}

// arguments takes from one to most arguments, and says what is wanted otherwise.
func arguments(most int, wanted string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 || len(args) > most {
			return usageError(cmd, wanted)
		}
		return nil
	}
}

func noArguments(cmd *cobra.Command, args []string) error {
	if len(args) > 0 {
		return usageError(cmd, fmt.Sprintf("unexpected argument %q", args[0]))
	}
	return nil
}

// collectLess trades memory for time. By default a process with little live
// state, and much passing through, spends a sixth of its time collecting.
func collectLess() {
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(300)
	}
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "heimdall",
		Short:         "A policy engine for grids and clusters whose rules read the past",
		Version:       version(),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetVersionTemplate("{{.Version}}\n")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error { return usageError(cmd, err.Error()) })
	addGroup(root, "Start:", demoCommand(), initCommand())
	addGroup(root, "Write policies:", patternsCommand(), checkCommand(), fmtCommand(), testCommand())
	addGroup(root, "Try them on a history:", replayCommand(), convertCommand(), explainCommand(), usageCommand())
	addGroup(root, "Run a server:", serveCommand(), adapterCommand(), clusterCommand(), importCommand(), mockGRAMCommand())
	addGroup(root, "Administer a running server:", statusCommand(), policyCommand(), logCommand(), jobsCommand(), actionsCommand(), tokenCommand())
	addGroup(root, "Look after the data:", backupCommand(), restoreCommand(), verifyCommand(), exportCommand())
	root.AddCommand(versionCommand(), pdpCommand(), manCommand())
	return root
}

func addGroup(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, cmd := range commands {
		cmd.GroupID = title
		root.AddCommand(cmd)
	}
}

func main() {
	if err := rootCommand().ExecuteContext(context.Background()); err != nil {
		if !errors.Is(err, errReported) {
			fmt.Fprintln(os.Stderr, "heimdall:", err)
		}
		if failure, ok := errors.AsType[exitError](err); ok {
			os.Exit(failure.code)
		}
		os.Exit(1)
	}
}
