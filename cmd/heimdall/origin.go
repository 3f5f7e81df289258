package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/client"
	"github.com/heimdall-pdp/heimdall/pdp/archive"
)

const originHelp = `With --data it reads the store there, or, if a server has that open or --server
is given, calls the server as an admin.`

// origin is the flags that say where a store is: with a server, or in a data folder.
type origin struct{ client.Options }

// stopped returns the data folder to read, or "" if the server is to be called.
func (o origin) stopped() string {
	data := o.Data
	if data == "" && os.Getenv("HEIMDALL_TOKEN_FILE") == "" {
		data = os.Getenv("HEIMDALL_DATA")
	}
	// A folder with a token alone is for a server elsewhere.
	elsewhere := os.Getenv("HEIMDALL_SERVER") != "" && !archive.HasStore(data)
	if data == "" || cmp.Or(o.Server, o.TokenFile) != "" || elsewhere || archive.InUse(data) {
		return ""
	}
	return data
}

// download has read take in the server's backup.
func (o origin) download(ctx context.Context, read func(io.Reader) error) error {
	server, err := client.New(o.Options)
	if err != nil {
		return err
	}
	body, err := client.Open(ctx, server, "/v1/backup")
	if err == nil {
		defer func() { _ = body.Close() }()
		err = read(body)
	}
	return withExitCode(err)
}

// readBackup has read take in a file, or standard input for -.
func readBackup(cmd *cobra.Command, path string, read func(io.Reader) error) error {
	if path == "-" {
		return read(cmd.InOrStdin())
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	if err := read(file); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

func storeLog(cmd *cobra.Command) *slog.Logger {
	return slog.New(slog.NewTextHandler(cmd.ErrOrStderr(), nil))
}

// interruptible lets a command clear up after a signal. A second one ends it at once.
func interruptible(cmd *cobra.Command) (context.Context, context.CancelFunc) {
	ctx, restore := signal.NotifyContext(cmd.Context(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, restore)
	return ctx, restore
}
