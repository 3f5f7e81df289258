package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/trace"
	"github.com/heimdall-pdp/heimdall/pdp/archive"
)

func importCommand() *cobra.Command {
	var data string
	var keepOpen bool
	cmd := &cobra.Command{
		Use:   "import --data DIR TRACE",
		Short: "Seed an empty store with a trace, so that quotas are right on the first day",
		Long: `Seed an empty store with a trace, so that quotas are right on the first day.
Its events are recorded as they happened: nothing is decided, and no action runs.
Run it before heimdall serve. It imports all of the trace, or nothing.

` + traceHelp,
		Example: "  heimdall import --data data --tz Europe/Lisbon jobs.sacct",
		Args:    oneTrace,
	}
	cmd.Flags().StringVar(&data, "data", "", "the server's data folder, `DIR`")
	cmd.Flags().BoolVar(&keepOpen, "keep-open", false, "leave open the jobs that have no end; they are charged until you report it")
	open := addTraceFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if data == "" {
			return usageError(cmd, "name the server's data folder with --data")
		}
		t, err := open(args[0])
		if err != nil {
			return err
		}
		t.ShowProgress(cmd.ErrOrStderr())
		err = trace.Run(t, cmd.OutOrStdout(), func(w io.Writer) error { return importTrace(cmd.Context(), w, t, data, keepOpen, storeLog(cmd)) })
		return errors.Join(err, t.Close())
	}
	return cmd
}

func importTrace(ctx context.Context, w io.Writer, t *trace.Trace, data string, keepOpen bool, log *slog.Logger) (err error) {
	history, err := archive.BeginImport(ctx, data, log)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, history.Close()) }()
	if err := t.Each(history.Add); err != nil {
		return err
	}
	s, err := history.Commit(keepOpen)
	switch {
	case err != nil:
		return err
	case s.Events == 0:
		return fmt.Errorf("%s has no events", t.Name())
	}
	report := fmt.Sprintf("Imported from %s to %s. Events: %d. Jobs: %d.\n", s.First.UTC().Format(time.RFC3339), s.Last.UTC().Format(time.RFC3339), s.Events, s.Jobs)
	if s.Open > 0 && keepOpen {
		report += fmt.Sprintf("Jobs left open: %d. Each is charged until a Job_Concluded names it.\n", s.Open)
	} else if s.Open > 0 {
		report += fmt.Sprintf("Jobs without an end: %d. They conclude as expired at the last event.\n", s.Open)
	}
	_, err = io.WriteString(w, report)
	return err
}
