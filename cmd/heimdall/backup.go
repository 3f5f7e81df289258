package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/heimdall-pdp/heimdall/pdp/archive"
)

func backupCommand() *cobra.Command {
	var from origin
	cmd := &cobra.Command{
		Use:   "backup --data DIR FILE",
		Short: "Copy the store into a file, while the server runs or not",
		Long: `Copy the store into a file, while the server runs or not; - is standard output.
FILE is replaced only once the new backup is whole and has been checked.

` + originHelp + `

A backup has the history, the versions of the policies and the issued tokens.
It has not admin.token, the configuration or the policies folder.`,
		Example: "  heimdall backup --data data monday.backup",
		Args:    arguments(1, "give the file to write, or - for standard output"),
	}
	addServerFlags(cmd, &from.Options)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx, stop := interruptible(cmd)
		defer stop()
		var contents archive.Contents
		write := func(w io.Writer) error {
			check := func(r io.Reader) (err error) {
				contents, err = archive.VerifyBackup(ctx, io.TeeReader(r, w))
				return err
			}
			if data := from.stopped(); data != "" {
				return pipe(func(w io.Writer) error { return archive.Backup(ctx, data, w, storeLog(cmd)) }, check)
			}
			return from.download(ctx, check)
		}
		if out := cmd.OutOrStdout(); args[0] == "-" {
			if file, ok := out.(*os.File); ok && term.IsTerminal(int(file.Fd())) {
				return usageError(cmd, "a backup is not text; send it to a file or a pipe")
			}
			return write(out)
		}
		if err := replaceBackup(ctx, args[0], write); err != nil {
			return err
		}
		return printText(cmd.OutOrStdout(), "The backup is written and checked.\n"+describeContents(contents))
	}
	return cmd
}

var errReaderGone = errors.New("the reader has stopped")

// pipe returns the error of whichever side failed first.
func pipe(write func(io.Writer) error, read func(io.Reader) error) error {
	r, w := io.Pipe()
	written := make(chan error, 1)
	go func() {
		err := write(w)
		written <- err
		w.CloseWithError(err)
	}()
	err := read(r)
	r.CloseWithError(errReaderGone)
	if cause := <-written; cause != nil && !errors.Is(cause, errReaderGone) {
		return cause
	}
	return err
}

// replaceBackup writes beside path, and renames.
func replaceBackup(ctx context.Context, path string, write func(io.Writer) error) (err error) {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a plain file; give a file's name, or - for standard output", path)
	}
	file, err := os.CreateTemp(filepath.Dir(path), ".heimdall-*.part") // with the mode 600
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return fmt.Errorf("write %s: %w", path, failure.Err)
	} else if err != nil {
		return err
	}
	defer func() {
		if err != nil {
			_ = os.Remove(file.Name())
		}
	}()
	if err = write(file); err == nil {
		err = file.Sync()
	}
	if err = errors.Join(err, file.Close()); ctx.Err() != nil {
		return errors.New("interrupted; no backup is written")
	} else if err != nil {
		return err
	}
	if err := os.Rename(file.Name(), path); err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
