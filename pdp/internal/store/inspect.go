package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
	"github.com/dgraph-io/badger/v4/table"
	"github.com/dgraph-io/ristretto/v2/z"
)

// damage is a fault in a store's files.
type damage struct{ error }

func (d damage) Unwrap() error { return d.error }

func damaged(format string, args ...any) error {
	return damage{fmt.Errorf(format+"; restore a backup", args...)}
}

// inspect looks for damage before Badger does, which would panic over a table,
// cut a log off at the damage, and delete the tables that the manifest has lost.
// It reads so many bytes of the newest tables through, and of the others the index.
func inspect(ctx context.Context, dir string, checked int64) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	byKind := map[string][]string{}
	for _, entry := range entries {
		byKind[filepath.Ext(entry.Name())] = append(byKind[filepath.Ext(entry.Name())], filepath.Join(dir, entry.Name()))
	}
	manifest, err := readManifest(dir, len(byKind[".sst"]) > 0)
	if err != nil {
		return err
	}
	logs := slices.Concat(byKind[".mem"], byKind[".vlog"])
	for _, path := range logs {
		if err := inspectLogHeader(path); err != nil {
			return err
		}
	}
	var version uint64
	for _, id := range slices.Backward(slices.Sorted(maps.Keys(manifest.Tables))) {
		last, size, err := inspectTable(table.NewFilename(id, dir), manifest.Tables[id], checked > 0)
		if err = errors.Join(err, ctx.Err()); err != nil {
			return err
		}
		version, checked = max(version, last), checked-size
	}
	version, spent, err := followLogs(byKind[".mem"], version)
	if err != nil {
		return err
	}
	if had := readMark(dir); version < had.version {
		where := "a log (*.mem) is damaged, cut short or missing"
		if len(byKind[".sst"]) > len(manifest.Tables) {
			where = "the file " + badger.ManifestFilename + " is cut short, or " + where
		}
		return damage{fmt.Errorf("%w: it has %d of its %d transactions, as %s; restore a backup, or delete the file %q there to go on without them",
			ErrShortened, version, had.version, where, markName)}
	}
	if err := headEmptyLogs(logs); err != nil {
		return err
	}
	// A reader has kept these. Badger would replay them, and so bring back what has been erased since.
	for _, path := range spent {
		if err := os.Remove(path); err != nil {
			return err
		}
	}
	return shieldValueLog(byKind[".vlog"])
}

func readManifest(dir string, needed bool) (manifest badger.Manifest, err error) {
	file, err := os.Open(filepath.Join(dir, badger.ManifestFilename))
	switch missing := errors.Is(err, fs.ErrNotExist); {
	case missing && needed:
		return manifest, damaged("the file %s is missing", badger.ManifestFilename)
	case missing:
		return manifest, nil
	case err != nil:
		return manifest, err
	}
	defer func() { _ = file.Close() }()
	if manifest, _, err = badger.ReplayManifestFile(file, 0, badgerSettings(dir, slog.New(slog.DiscardHandler))); err != nil {
		return manifest, damaged("the file %s cannot be read (%s)", badger.ManifestFilename, firstLine(err))
	}
	return manifest, nil
}

// inspectTable returns a table's last version and its size.
func inspectTable(path string, listed badger.TableManifest, whole bool) (version uint64, size int64, err error) {
	name := filepath.Base(path)
	switch info, err := os.Stat(path); {
	case errors.Is(err, fs.ErrNotExist):
		return 0, 0, damaged("the table %s, which %s lists, is missing", name, badger.ManifestFilename)
	case err != nil:
		return 0, 0, err
	case info.Size() == 0:
		return 0, 0, damaged("the table %s is empty", name)
	}
	file, err := z.OpenMmapFile(path, os.O_RDONLY, 0)
	if err != nil {
		return 0, 0, errors.New(firstLine(err))
	}
	defer func() {
		if _ = file.Close(-1); recover() != nil || err != nil {
			err = damaged("the table %s does not match its checksums", name)
		}
	}()
	t, err := table.OpenTable(file, table.Options{ReadOnly: true, BlockSize: 4 << 10, Compression: listed.Compression, ChkMode: options.OnBlockRead})
	if err != nil {
		return 0, 0, err
	}
	if whole {
		err = t.VerifyChecksum()
	}
	return t.MaxVersion(), t.Size(), err
}
