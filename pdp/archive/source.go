package archive

import (
	"context"
	"errors"
	"io"
	"log/slog"

	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
)

// HasStore reports whether a data folder has a store, or what is left of one.
func HasStore(data string) bool { return store.Exists(store.Dir(data)) }

// InUse reports whether a process has a data folder's store open.
func InUse(data string) bool { return store.InUse(store.Dir(data)) }

// withStore lends out the store of a data folder. It makes none.
func withStore(ctx context.Context, dir string, log *slog.Logger, use func(*store.Store) error) error {
	s, err := store.OpenExisting(ctx, dir, log)
	if err != nil {
		return err
	}
	err = use(s)
	return errors.Join(err, s.Close())
}

// Backup writes a backup of the store in a data folder whose server is stopped.
// What it has written before an error is refused as a backup.
func Backup(ctx context.Context, data string, w io.Writer, log *slog.Logger) error {
	return withStore(ctx, store.Dir(data), log, func(s *store.Store) error {
		if _, _, err := s.LoadCheckpoint(store.Latest); errors.Is(err, store.ErrShortened) {
			return err
		}
		return s.Backup(ctx, w)
	})
}

// visitor takes a record with its number.
type visitor func(uint64, *monitor.Record) error

func visitAll(ctx context.Context, b *store.BackupReader, visit visitor) error {
	n := b.Head.GetFirst()
	return b.Records(ctx, func(r *monitor.Record) error {
		n++
		return visit(n-1, r)
	})
}
