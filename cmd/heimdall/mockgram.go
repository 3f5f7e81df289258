package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/client"
	"github.com/heimdall-pdp/heimdall/integration/mockgram"
)

const mockGRAMAddress = "127.0.0.1:8081"

func mockGRAMCommand() *cobra.Command {
	var config mockgram.Config
	var listen, tokenFile string
	var security mockSecurity
	cmd := &cobra.Command{
		Use:   "mock-gram",
		Short: "Run a mock Globus container to try policies against",
		Long: `Run a mock Globus container to try policies against, and print what happens in it.

It runs no programs: "/bin/sleep N" is active for N seconds, /bin/false fails,
and any other job is done at once. With --certificate it signs, demands
signatures and keeps each job to its owner; without, it believes its callers.`,
		Example: `  heimdall mock-gram --certificate trial/gram.crt --key trial/gram.key --ca-dir trial/certificates
  heimdall mock-gram submit --certificate trial/proxies/alice.pem --count 4 /bin/sleep 30`,
		Args: noArguments,
		RunE: func(cmd *cobra.Command, _ []string) (err error) {
			if tokenFile != "" {
				if config.Token, err = client.ReadToken(tokenFile); err != nil {
					return err
				}
			}
			if config.Security, err = security.load(cmd); err != nil {
				return err
			}
			config.Log = cmd.OutOrStdout()
			ctx, stop := interruptible(cmd)
			defer stop()
			return runMockGRAM(ctx, config, listen, cmd.ErrOrStderr())
		},
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&listen, "listen", mockGRAMAddress, "`HOST:PORT` to serve on")
	flags.StringVar(&config.Heimdall, "heimdall", client.DefaultServer, "Heimdall's `URL`")
	flags.StringVar(&tokenFile, "token-file", "", "`FILE` that holds the bearer token for Heimdall")
	security.addFlags(cmd, "the container")
	flags.StringVar(&security.caDir, "ca-dir", "", "`DIR` of the trusted authorities")
	flags.StringVar(&security.Heimdall, "heimdall-dn", "/O=Heimdall Trial/CN=host/heimdall", "the `DN` that must sign Heimdall's answers")
	flags.StringArrayVar(&security.Operators, "operator", nil, "a `DN` that may destroy, query and subscribe to any job; may be repeated")
	flags.BoolVar(&security.SHA1, "sha1", false, "sign with SHA-1, as GT 4.0 does")
	flags.BoolVar(&config.GT42, "gt42", false, "serve jobs as GT 4.2 does, and make no callout")
	flags.BoolVar(&config.Notifications.Lose, "lose-notifications", false, "send no notification")
	flags.BoolVar(&config.Notifications.Double, "double-notifications", false, "send each notification twice")
	flags.BoolVar(&config.Notifications.Reorder, "reorder-notifications", false, "send a job's notifications at its end, the last first")
	flags.BoolVar(&config.SubmissionsOnly, "submissions-only", false, "send no job's start or end as a job event")
	flags.BoolVar(&config.CalloutOnly, "callout-only", false, "send no job events, like a stock container")
	flags.BoolVar(&config.FullDecisions, "full-decisions", false, "ask the callout in full mode")
	flags.StringSliceVar(&config.Queues, "queues", nil, "`NAMES` of the queues (default batch,short,long)")
	flags.IntVar(&config.Slots, "slots", 0, "run at most `N` jobs at once (default no limit)")
	flags.StringVar(&config.HomeHost, "home-host", "", "`HOST` to report as target.homeHost")
	cmd.AddCommand(mockSubmitCommand(), mockStateCommand(), mockDestroyCommand())
	return cmd
}

func runMockGRAM(ctx context.Context, config mockgram.Config, listen string, log io.Writer) (err error) {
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
		return server.Close()
	}
}
