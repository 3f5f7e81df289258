package main

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"
	"google.golang.org/grpc/grpclog"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/config"
	"github.com/heimdall-pdp/heimdall/pep"
)

func serveCommand() *cobra.Command {
	var file string
	var printConfig bool
	flags := config.Flags()
	cmd := &cobra.Command{
		Use:   "serve --data DIR --policies DIR [--listen HOST:PORT]",
		Short: "Decide requests, record events and act on infractions",
		Long: `Decide requests, record events and act on infractions.

The first start writes admin.token into the data folder; send it as
"Authorization: Bearer TOKEN". Containers and other callers go into a
configuration file, for which --print-config prints a commented example.

SIGHUP reloads the policies at once. SIGINT and SIGTERM stop the server when
the requests under way are answered.`,
		Args: noArguments,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if printConfig {
				_, err := io.WriteString(cmd.OutOrStdout(), config.Example)
				return err
			}
			settings, err := config.Load(file, flags)
			if err != nil {
				return logFailure(pep.LogFormat(strings.ToLower(cmd.Flag("log-format").Value.String())), cmd.ErrOrStderr(), err)
			}
			ctx, stop := interruptible(cmd)
			defer stop()
			return serve(ctx, settings, cmd.ErrOrStderr())
		},
	}
	addSettings(cmd, flags, &file)
	cmd.Flags().BoolVar(&printConfig, "print-config", false, "print an example configuration file and exit")
	return cmd
}

func addSettings(cmd *cobra.Command, flags []*config.Flag, file *string) {
	cmd.Flags().SortFlags = false
	for _, flag := range flags {
		cmd.Flags().VarPF(flag, flag.Name(), "", flag.Usage()).NoOptDefVal = flag.Implied()
	}
	cmd.Flags().StringVar(file, "config", "", "TOML `FILE` of settings, containers and other callers; flags beat it")
}

func serve(ctx context.Context, settings *config.Settings, log io.Writer) error {
	collectLess()
	executable, err := os.Executable()
	if err != nil {
		return fmt.Errorf("find this program, to start it as the PDP: %w", err)
	}
	reload := make(chan os.Signal, 1)
	signal.Notify(reload, syscall.SIGHUP)
	defer signal.Stop(reload)

	server := settings.PEP(executable)
	server.Log, server.Reload = log, reload
	if server.LogFormat == pep.JSONLog { // libraries would write bare text
		logger := server.LogFormat.Logger(log, server.LogLevel)
		slog.SetDefault(logger)
		grpclog.SetLoggerV2(grpclog.NewLoggerV2(io.Discard, io.Discard, slog.NewLogLogger(logger.Handler(), slog.LevelError).Writer()))
	}
	return logFailure(server.LogFormat, log, pep.Run(ctx, server))
}

// logFailure makes the server's last words a record, if the log is in JSON.
func logFailure(format pep.LogFormat, log io.Writer, err error) error {
	if err == nil || format != pep.JSONLog {
		return err
	}
	format.Logger(log, slog.LevelError).Error("cannot serve", "error", err)
	return errReported
}
