package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/trace"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl/format"
)

type formatter struct {
	cmd         *cobra.Command
	write, list bool
	failed      bool
}

func fmtCommand() *cobra.Command {
	var f formatter
	f.cmd = &cobra.Command{
		Use:   "fmt [FILE...]",
		Short: "Lay out policy files in the one style",
		Long: `Print policy files in the canonical style, with their comments and meaning kept.

A folder stands for its *.xspl files, and - or no argument for standard input.
A file with a syntax error is reported and left alone; the others are still done.
The exit status is 1 after an error, or if --check without --write lists a file.`,
		RunE: func(_ *cobra.Command, paths []string) error { return f.run(paths) },
	}
	f.cmd.Flags().BoolVarP(&f.write, "write", "w", false, "rewrite the files in place")
	f.cmd.Flags().BoolVarP(&f.list, "check", "l", false, "list the files whose layout differs")
	return f.cmd
}

func (f *formatter) run(paths []string) error {
	if len(paths) == 0 {
		paths = []string{"-"}
	}
	if f.write && slices.Contains(paths, "-") {
		return usageError(f.cmd, "--write needs files, not standard input")
	}
	for _, path := range paths {
		files, err := f.read(path)
		if err != nil {
			f.report("heimdall:", err)
			continue
		}
		for _, file := range files {
			if text, err := format.File(file); err != nil {
				f.report(err)
			} else if err := f.deliver(file, text); err != nil {
				f.report("heimdall:", err)
			}
		}
	}
	if f.failed {
		return errReported
	}
	return nil
}

func (f *formatter) report(message ...any) {
	f.failed = true
	_, _ = fmt.Fprintln(f.cmd.ErrOrStderr(), message...)
}

func (f *formatter) read(path string) ([]pdp.File, error) {
	if path != "-" {
		return readPolicies(path)
	}
	text, err := trace.ReadSmall(f.cmd.InOrStdin())
	return []pdp.File{{Name: "<stdin>", Text: string(text)}}, err
}

func (f *formatter) deliver(file pdp.File, text string) (err error) {
	if !f.write && !f.list {
		_, err = io.WriteString(f.cmd.OutOrStdout(), text)
		return err
	}
	if text == file.Text {
		return nil
	}
	if !f.write {
		f.failed = true
	} else if err := rewrite(file.Name, text); err != nil {
		return fmt.Errorf("rewrite %s: %w", file.Name, err)
	}
	if f.list {
		_, err = fmt.Fprintln(f.cmd.OutOrStdout(), file.Name)
	}
	return err
}

// rewrite replaces a file, or a link's target, in one step: a server that
// watches it never reads half. The mode and the owner stay.
func rewrite(path, text string) error {
	path, err := filepath.EvalSymlinks(path)
	if err != nil {
		return err
	}
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	if !info.Mode().IsRegular() {
		return errors.New("it is not a regular file")
	}
	draft, err := os.CreateTemp(filepath.Dir(path), ".fmt-*")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(draft.Name()) }()
	if owner, ok := info.Sys().(*syscall.Stat_t); ok && draft.Chown(int(owner.Uid), int(owner.Gid)) != nil {
		_ = draft.Chown(-1, int(owner.Gid)) // only root may give a file away
	}
	_, err = draft.WriteString(text)
	if err := errors.Join(err, draft.Chmod(info.Mode()), draft.Sync(), draft.Close()); err != nil {
		return err
	}
	return os.Rename(draft.Name(), path)
}
