package store

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// restoredName is an empty file, there from a restore until a policies folder is taken in.
const restoredName = "restored"

// Restored reports whether the store has come from a backup, and met no policies folder since.
func (s *Store) Restored() bool {
	_, err := os.Stat(filepath.Join(s.dir, restoredName))
	return err == nil
}

// SetRestored sets what [Store.Restored] reports.
func (s *Store) SetRestored(restored bool) error {
	if restored {
		return ReplaceFile(filepath.Join(s.dir, restoredName), nil)
	}
	if err := os.Remove(filepath.Join(s.dir, restoredName)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
