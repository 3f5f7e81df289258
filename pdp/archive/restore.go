package archive

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"syscall"

	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
)

// Restore makes a store from a backup, in a data folder that has none or an empty
// one. It is written beside its place and verified first, so a failure leaves no
// store. It stands alone, even if the backup is of a cluster's node.
func Restore(ctx context.Context, data string, r io.Reader, log *slog.Logger) (contents Contents, err error) {
	b, err := store.ReadBackup(r)
	if err != nil {
		return contents, err
	}
	if err := errors.Join(os.MkdirAll(data, 0o700), store.RequireOwner(data)); err != nil {
		return contents, err
	}
	dir := store.Dir(data)
	if err := requireVacant(ctx, dir, log); err != nil {
		return contents, err
	}
	staging, err := os.MkdirTemp(data, "store.restore")
	if err != nil {
		return contents, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(staging)) }()
	if err := fill(ctx, staging, b, log); err != nil {
		return contents, err
	}
	if contents, err = verifyStore(ctx, staging, log); err != nil {
		return contents, fmt.Errorf("the backup does not give a sound store: %w", err)
	}
	if err := requireVacant(ctx, dir, log); err != nil { // a server may have been started meanwhile
		return contents, err
	}
	if err := os.RemoveAll(dir); err != nil {
		return contents, err
	}
	return contents, store.Rename(staging, dir)
}

// requireVacant takes a store for empty if all it has seen is an empty policies folder.
func requireVacant(ctx context.Context, dir string, log *slog.Logger) error {
	occupied := func(why string) error {
		return fmt.Errorf("%s %s, and a restore replaces nothing; move that folder away, or restore into a new data folder", dir, why)
	}
	entries, err := os.ReadDir(dir)
	switch {
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return err
	case isLinkOrMount(dir):
		return fmt.Errorf("%s is a link or a mount point, which cannot be replaced; restore into a new data folder on that disk, and move the files", dir)
	case len(entries) == 0:
		return nil
	case !store.Exists(dir):
		return occupied("has other files")
	case store.InUse(dir):
		return occupied("is in use by a server")
	}
	used := occupied("has a store with records")
	err = withStore(ctx, dir, log, func(s *store.Store) error {
		if s.First() > 0 || s.Place().Journal != "" {
			return used
		}
		return s.Scan(ctx, 0, s.Records(), func(_ uint64, r *monitor.Record) error {
			if r.Deployed == nil || len(r.Deployed.Catalog.Files) > 0 {
				return used
			}
			return nil
		})
	})
	if err != nil && !errors.Is(err, used) && ctx.Err() == nil {
		return occupied(fmt.Sprintf("has a store that cannot be read (%v)", err))
	}
	return err
}

func isLinkOrMount(dir string) bool {
	own, err := os.Lstat(dir)
	if err != nil {
		return false
	}
	parent, err := os.Stat(filepath.Dir(dir))
	return own.Mode()&fs.ModeSymlink != 0 || err == nil && deviceOf(own) != deviceOf(parent)
}

func deviceOf(info fs.FileInfo) uint64 {
	if stat, ok := info.Sys().(*syscall.Stat_t); ok {
		return uint64(stat.Dev) //nolint:unconvert // its type differs among systems
	}
	return 0
}

// roomToRestore covers the groups on their way to disk, a table and a compaction.
const roomToRestore = 64 << 20

func fill(ctx context.Context, dir string, b *store.BackupReader, log *slog.Logger) error {
	s, err := store.Create(ctx, dir, b.Head, log)
	if err != nil {
		return err
	}
	err = visitAll(ctx, b, func(n uint64, r *monitor.Record) error {
		if n%64 == 0 && s.Free() < roomToRestore {
			return errors.New("the disk is too full for the restored store")
		}
		s.Append(r)
		s.EndStep()
		return nil
	})
	if err == nil {
		err = s.SetRestored(true)
	}
	return errors.Join(err, s.Close())
}
