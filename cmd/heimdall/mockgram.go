package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"net"
	"net/http"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/client"
	"github.com/heimdall-pdp/heimdall/integration/mockgram"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
	"github.com/heimdall-pdp/heimdall/wsdl"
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

// credentialFiles are the flags that name a credential.
type credentialFiles struct{ certificate, key string }

func (f *credentialFiles) addFlags(cmd *cobra.Command, whose string) {
	cmd.Flags().StringVar(&f.certificate, "certificate", "", "`FILE` with the certificate or proxy that "+whose+" signs with")
	cmd.Flags().StringVar(&f.key, "key", "", "`FILE` with its key (default the certificate's file)")
}

// credential returns nil if none is named, and then refuses the flags that need one.
func (f *credentialFiles) credential(cmd *cobra.Command, dependents ...string) (*gsi.Credential, error) {
	if f.certificate != "" {
		credential, err := gsi.LoadCredential(f.certificate, f.key)
		return &credential, err
	}
	for _, name := range append(dependents, "key") {
		if cmd.Flags().Changed(name) {
			return nil, fmt.Errorf("--%s needs --certificate", name)
		}
	}
	return nil, nil
}

type mockSecurity struct {
	credentialFiles
	mockgram.Security
	caDir string
}

func (s *mockSecurity) load(cmd *cobra.Command) (*mockgram.Security, error) {
	credential, err := s.credential(cmd, "ca-dir", "heimdall-dn", "operator", "sha1")
	if credential == nil || err != nil {
		return nil, err
	}
	if s.caDir == "" {
		return nil, errors.New("--certificate needs --ca-dir, to judge the signatures of others")
	}
	s.Credential = *credential
	s.Trust, err = gsi.OpenTrust(s.caDir, gsi.TrustOptions{AllowSHA1: true})
	return &s.Security, err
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
