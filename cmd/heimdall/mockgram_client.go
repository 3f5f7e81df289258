package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/integration/mockgram"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

// mockClientCommand gives cmd the flags of a client, and runs it by run.
func mockClientCommand(cmd *cobra.Command, run func(context.Context, mockgram.Client, []string) (string, error)) *cobra.Command {
	client := mockgram.Client{HTTP: &http.Client{Timeout: 2 * time.Minute}}
	cmd.Flags().StringVar(&client.URL, "gram", "http://"+mockGRAMAddress, "the mock container's `URL`")
	cmd.Flags().StringVar(&client.User, "user", "/O=Grid/CN=Test User", "the caller's `DN`, for a container that demands no signature")
	var files credentialFiles
	files.addFlags(cmd, "the caller")
	cmd.Flags().StringVar(&client.ProxyDir, "delegate", "", "`DIR` into which a submission puts a new proxy of the caller")
	cmd.Flags().BoolVar(&client.GT42, "gt42", false, "call a container that was started with --gt42")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if client.Credential, err = files.credential(cmd, "delegate"); err != nil {
			return err
		}
		result, err := run(cmd.Context(), client, args)
		if errors.Is(err, syscall.ECONNREFUSED) {
			return fmt.Errorf("nothing listens at %s; start \"heimdall mock-gram\" first", client.URL)
		}
		if err != nil {
			return err
		}
		_, err = fmt.Fprintln(cmd.OutOrStdout(), result)
		return err
	}
	return cmd
}

func mockSubmitCommand() *cobra.Command {
	var job wsdl.JobDescription
	var count, minutes int64
	cmd := &cobra.Command{
		Use:   "submit [flags] EXECUTABLE [ARGUMENT...]",
		Short: "Submit a job and print its id",
		Args:  arguments(math.MaxInt, "give the job's executable"),
	}
	cmd.Flags().SetInterspersed(false) // what follows the executable is its own
	cmd.Flags().Int64Var(&count, "count", 1, "`N` CPUs")
	cmd.Flags().Int64Var(&minutes, "max-wall-time", 0, "the time limit in `MINUTES`")
	cmd.Flags().StringVar(&job.Queue, "queue", "", "the queue's `NAME`")
	cmd.Flags().StringVar(&job.Project, "project", "", "the project's `NAME`, which policies see as group")
	return mockClientCommand(cmd, func(ctx context.Context, client mockgram.Client, args []string) (string, error) {
		if count < 1 || minutes < 0 {
			return "", errors.New("--count must be at least 1, and --max-wall-time must not be negative")
		}
		job.Executable, job.Argument, job.Count = args[0], args[1:], &count
		if minutes > 0 {
			job.MaxWallTime = &minutes
		}
		return client.Submit(ctx, job)
	})
}

var oneJob = arguments(1, "give one job's id, as submit printed it")

func mockStateCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "state ID", Short: "Print a job's state", Args: oneJob}
	return mockClientCommand(cmd, func(ctx context.Context, client mockgram.Client, args []string) (string, error) {
		state, err := client.State(ctx, args[0])
		return string(state), err
	})
}

func mockDestroyCommand() *cobra.Command {
	cmd := &cobra.Command{Use: "destroy ID", Short: "Cancel a job and remove it", Args: oneJob}
	return mockClientCommand(cmd, func(ctx context.Context, client mockgram.Client, args []string) (string, error) {
		return "destroyed", client.Destroy(ctx, args[0])
	})
}
