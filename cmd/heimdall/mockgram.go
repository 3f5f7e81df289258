package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"os"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/integration/mockgram"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

const mockGRAMAddress = "127.0.0.1:8081"

func mockGRAMCommand() *cobra.Command {
	var config mockgram.Config
	var listen, tokenFile string
	cmd := &cobra.Command{
		Use:   "mock-gram",
		Short: "Run a mock Globus container to try policies against",
		Long: `Run a mock Globus container to try policies against, and print what happens in it.

It runs no programs: "/bin/sleep N" is active for N seconds, /bin/false fails,
and any other job is done at once. Its callers are not authenticated.`,
		Example: `  heimdall mock-gram --token-file gram.token
  heimdall mock-gram submit --user "/O=Grid/CN=Alice" --count 4 /bin/sleep 30`,
		Args: noArguments,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if tokenFile != "" {
				if config.Token, err = readMockToken(tokenFile); err != nil {
					return err
				}
			}
			config.Log = cmd.OutOrStdout()
			return runMockGRAM(cmd.Context(), config, listen, cmd.ErrOrStderr())
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&listen, "listen", mockGRAMAddress, "`HOST:PORT` to serve on")
	flags.StringVar(&config.Heimdall, "heimdall", "http://127.0.0.1:8080", "Heimdall's `URL`")
	flags.StringVar(&tokenFile, "token-file", "", "`FILE` that holds the bearer token for Heimdall")
	flags.BoolVar(&config.CalloutOnly, "callout-only", false, "send no job events, like a stock container")
	flags.BoolVar(&config.FullDecisions, "full-decisions", false, "ask the callout in full mode")
	flags.StringSliceVar(&config.Queues, "queues", nil, "`NAMES` of the queues (default batch,short,long)")
	flags.IntVar(&config.Slots, "slots", 0, "run at most `N` jobs at once (default no limit)")
	flags.StringVar(&config.HomeHost, "home-host", "", "`HOST` to report as target.homeHost")
	cmd.AddCommand(mockSubmitCommand(), mockStateCommand(), mockDestroyCommand())
	return cmd
}

func readMockToken(file string) (string, error) {
	data, err := os.ReadFile(file)
	if err != nil {
		return "", fmt.Errorf("read the token: %w", err)
	}
	words := strings.Fields(strings.TrimPrefix(string(data), "\uFEFF"))
	if len(words) != 1 {
		return "", fmt.Errorf("%s must hold one token and nothing else", file)
	}
	return words[0], nil
}

func runMockGRAM(ctx context.Context, config mockgram.Config, listen string, log io.Writer) (err error) {
	ctx, restore := signal.NotifyContext(ctx, os.Interrupt, syscall.SIGTERM)
	defer restore()
	container, err := mockgram.New(config)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, container.Close()) }()
	listener, err := net.Listen("tcp", listen)
	if err != nil {
		return err
	}
	_, _ = fmt.Fprintf(log, "mock GRAM on http://%s, asking Heimdall at %s\n", listener.Addr(), config.Heimdall)

	server := &http.Server{Handler: container, ReadTimeout: time.Minute}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
		restore() // a second signal ends us at once
		return server.Close()
	}
}

// mockClientCommand gives cmd the flags of a client, and runs it by run.
func mockClientCommand(cmd *cobra.Command, run func(context.Context, mockgram.Client, []string) (string, error)) *cobra.Command {
	client := mockgram.Client{HTTP: &http.Client{Timeout: 2 * time.Minute}}
	cmd.Flags().StringVar(&client.URL, "gram", "http://"+mockGRAMAddress, "the mock container's `URL`")
	cmd.Flags().StringVar(&client.User, "user", "/O=Grid/CN=Test User", "the caller's `DN`")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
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
