package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/options"
)

const (
	// lockWait is how long to wait for a dying process to let go of the store.
	lockWait = 10 * time.Second
	// checkedAtStart is how many bytes of the newest tables a start reads through.
	// With all of them, it would take as long as the history is large.
	checkedAtStart = 128 << 20

	// A value of valueThreshold bytes or more goes into a value log, where it does not count
	// against the cap on a transaction. A log is closed at either of the other two.
	valueThreshold  = 4 << 10
	valueLogBytes   = 128 << 20
	valueLogEntries = 1 << 11
)

// ErrInUse means that a store is open already.
var ErrInUse = errors.New("another process is using it")

// Open opens the store in dir, or makes it.
func Open(ctx context.Context, dir string, log *slog.Logger) (*Store, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("open the store in %s: %w", dir, err)
	}
	return open(ctx, dir, checkedAtStart, log)
}

// OpenExisting makes no store, and checks every table before it opens one.
func OpenExisting(ctx context.Context, dir string, log *slog.Logger) (*Store, error) {
	if !Exists(dir) {
		return nil, fmt.Errorf("there is no store in %s", dir)
	}
	if err := RequireOwner(dir); err != nil {
		return nil, err
	}
	return open(ctx, dir, math.MaxInt64, log)
}

// Exists reports whether dir has a store or what is left of one, or cannot be read.
func Exists(dir string) bool {
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if name := entry.Name(); name == badger.ManifestFilename || name == markName || filepath.Ext(name) == ".sst" || filepath.Ext(name) == ".mem" {
			return true
		}
	}
	return errors.Is(err, fs.ErrPermission)
}

// RequireOwner keeps root from leaving files in a folder that its server could not open.
func RequireOwner(dir string) error {
	info, err := os.Stat(dir)
	if err != nil {
		return err
	}
	if stat, ok := info.Sys().(*syscall.Stat_t); ok && os.Geteuid() == 0 && stat.Uid != 0 {
		return fmt.Errorf("%s belongs to the user with id %d, who could not open files that root made there; run this as that user", dir, stat.Uid)
	}
	return nil
}

// InUse reports whether the store in dir is open.
func InUse(dir string) bool {
	lock, err := tryLock(dir)
	if err == nil {
		_ = lock.Close() // nothing was written
	}
	return errors.Is(err, ErrInUse)
}

// tryLock takes the lock that Badger would, which must be ours before it reads anything.
func tryLock(dir string) (*os.File, error) {
	lock, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	if err = syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err == nil {
		return lock, nil
	}
	if _ = lock.Close(); errors.Is(err, syscall.EWOULDBLOCK) {
		return nil, ErrInUse
	}
	return nil, err
}

func awaitLock(ctx context.Context, dir string) (*os.File, error) {
	for deadline := time.Now().Add(lockWait); ; {
		if lock, err := tryLock(dir); !errors.Is(err, ErrInUse) || time.Now().After(deadline) {
			return lock, err
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-time.After(50 * time.Millisecond):
		}
	}
}

func open(ctx context.Context, dir string, checked int64, log *slog.Logger) (*Store, error) {
	s := &Store{dir: dir}
	var err error
	if s.lock, err = awaitLock(ctx, dir); err != nil {
		return nil, fmt.Errorf("open the store in %s: %w", dir, err)
	}
	if err = requireRoomToOpen(dir); err == nil {
		err = inspect(ctx, dir, checked)
	}
	if err == nil {
		s.db, err = openBadger(dir, log)
	}
	if err != nil {
		if _ = s.lock.Close(); errors.As(err, new(damage)) {
			return nil, fmt.Errorf("the store in %s is damaged: %w", dir, err)
		}
		return nil, fmt.Errorf("open the store in %s: %w", dir, err)
	}
	s.reader, s.version = s.db.NewTransactionAt(math.MaxUint64, false), s.db.MaxVersion()
	records, err := s.load(ctx)
	if err != nil {
		return nil, errors.Join(err, s.closeFiles())
	}
	s.startWriter(records)
	return s, nil
}

func badgerSettings(dir string, log *slog.Logger) badger.Options {
	return badger.DefaultOptions(dir).WithLogger(badgerLog{log}).WithSyncWrites(true).WithBypassLockGuard(true).
		WithDetectConflicts(false).WithMetricsEnabled(false).WithNumMemtables(3).WithNumCompactors(2).
		WithBlockCacheSize(32 << 20).WithIndexCacheSize(128 << 20).WithValueLogFileSize(valueLogBytes).
		WithChecksumVerificationMode(options.OnBlockRead).WithVerifyValueChecksum(true).
		WithValueThreshold(valueThreshold).WithValueLogMaxEntries(valueLogEntries).
		WithNumLevelZeroTables(3) // so that what is erased leaves the disk sooner
}

func openBadger(dir string, log *slog.Logger) (db *badger.DB, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = damaged("Badger cannot read its files (%s)", firstLine(cause))
		}
	}()
	switch db, err = badger.OpenManaged(badgerSettings(dir, log)); {
	case err == nil:
		return db, nil
	case strings.Contains(err.Error(), "sanity text") || errors.Is(err, badger.ErrEncryptionKeyMismatch):
		return nil, damage{fmt.Errorf("the file %s cannot be read; delete it, as it holds nothing that is needed", badger.KeyRegistryFileName)}
	default:
		return nil, errors.New(firstLine(err))
	}
}

// firstLine leaves out the stack that Badger's errors may have.
func firstLine(cause any) string {
	line, _, _ := strings.Cut(strings.TrimSpace(fmt.Sprint(cause)), "\n")
	return line
}

// badgerLog passes on only what an operator may have to act on.
type badgerLog struct{ log *slog.Logger }

func (l badgerLog) Errorf(format string, args ...any) {
	l.log.Error("store", "detail", firstLine(fmt.Sprintf(format, args...)))
}

func (l badgerLog) Warningf(format string, args ...any) {
	l.log.Warn("store", "detail", firstLine(fmt.Sprintf(format, args...)))
}
func (badgerLog) Infof(string, ...any)  {}
func (badgerLog) Debugf(string, ...any) {}
