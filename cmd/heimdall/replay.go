package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/replay"
	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/report"
	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/trace"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// replayFlags are what replay is asked to do.
type replayFlags struct {
	replay            replay.Replay
	policies, against []string
	html              string
	open              func(path string) (*trace.Trace, error)
}

func replayCommand() *cobra.Command {
	f := replayFlags{replay: replay.Replay{Format: replay.Text, Settings: pdp.DefaultSettings()}}
	cmd := &cobra.Command{
		Use:   "replay --policy FILE [--policy FILE]... TRACE",
		Short: "Tell what policies would have done to a trace",
		Long: `Tell what policies would have done to a trace: a refused job never runs, and a
destroyed one ends at once. No action is carried out.

` + traceHelp,
		Example: `  heimdall replay --policy quota.xspl cluster.swf.gz
  heimdall replay --policy quota.xspl --html report.html jobs.sacct
  heimdall replay --policy draft.xspl --against policies/ jobs.sacct`,
		RunE: func(cmd *cobra.Command, args []string) error {
			switch {
			case len(f.policies) == 0:
				return usageError(cmd, "name a policy file with --policy")
			case cmd.Flags().Changed("html") && (f.html == "" || f.html == "-"):
				return usageError(cmd, "--html needs the name of a file")
			}
			if err := checkDecisionFlags(cmd, f.replay.Settings); err != nil {
				return err
			}
			return f.run(cmd, args[0])
		},
		Args: oneTrace,
	}
	cmd.Flags().SortFlags = false
	cmd.Flags().StringArrayVar(&f.policies, "policy", nil, "policy `FILE`, or a folder of them; may be repeated")
	cmd.Flags().StringArrayVar(&f.against, "against", nil, "list what changes from the policies in `OLD`, a file or a folder; may be repeated")
	cmd.Flags().TextVar(&f.replay.Format, "format", f.replay.Format, "`FORMAT`: text for a summary; jsonl or csv for every decision and infraction, or every change")
	cmd.Flags().StringVar(&f.html, "html", "", "also write a report with charts to `FILE`")
	f.open = addTraceFlags(cmd)
	addDecisionFlags(cmd, &f.replay.Settings)
	return cmd
}

func (f *replayFlags) run(cmd *cobra.Command, path string) (err error) {
	r, stderr := f.replay, cmd.ErrOrStderr()
	if r.Program, err = loadPolicies(f.policies, stderr); err != nil {
		return err
	}
	if len(r.Program.Policies) == 0 {
		_, _ = fmt.Fprintln(stderr, "heimdall: warning: the files hold no policy, so every request is NOT_APPLY")
	}
	if len(f.against) > 0 {
		if r.Against, err = loadPolicies(f.against, stderr); err != nil {
			return err
		}
	}
	pass := func(w io.Writer, t *trace.Trace) error {
		_, err := r.Run(w, t)
		return err
	}
	if f.html != "" {
		if pass, err = f.reporting(r, path); err != nil {
			return err
		}
	}
	t, err := f.open(path)
	if err != nil {
		return err
	}
	collectLess()
	t.ShowProgress(stderr)
	err = trace.Run(t, cmd.OutOrStdout(), func(w io.Writer) error { return pass(w, t) })
	return errors.Join(err, t.Close())
}

// reporting returns a pass over the trace that writes the report too.
func (f *replayFlags) reporting(r replay.Replay, tracePath string) (func(io.Writer, *trace.Trace) error, error) {
	sources, inputs := report.Sources{New: sourcesOf(f.policies), Old: sourcesOf(f.against)}, []string{tracePath}
	for _, file := range slices.Concat(sources.New, sources.Old) {
		inputs = append(inputs, file.Name)
	}
	sources.New, sources.Old = append(sources.New, patternsOf(r.Program)...), append(sources.Old, patternsOf(r.Against)...)
	file, err := report.NewFile(f.html, inputs)
	if err != nil {
		return nil, fmt.Errorf("--html: %w", err)
	}
	return func(w io.Writer, t *trace.Trace) error {
		page, err := report.Run(w, t, r, sources)
		if err != nil {
			return err
		}
		return file.Write(page)
	}, nil
}

// sourcesOf reads policy files again, but for pipes, which cannot be.
func sourcesOf(paths []string) (files []pdp.File) {
	for _, path := range paths {
		if info, err := os.Stat(path); err != nil || !info.IsDir() && !info.Mode().IsRegular() {
			continue
		}
		found, _ := readPolicies(path) // they were read a moment ago
		for _, file := range found {
			if file.Name = filepath.Clean(file.Name); !slices.Contains(files, file) {
				files = append(files, file)
			}
		}
	}
	return files
}

// patternsOf returns the shipped files that a program extends, since its reasons cite their lines.
func patternsOf(program *policy.Program) (files []pdp.File) {
	if program == nil {
		return nil
	}
	shipped := library()
	for _, name := range program.LibraryFiles {
		files = append(files, pdp.File{Name: name, Text: shipped[name]})
	}
	return files
}
