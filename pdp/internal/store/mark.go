package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/dgraph-io/badger/v4"
)

// Badger takes damage to its logs for the torn end of a crash, and drops what
// follows. So a file of ours counts the records. It is written after each commit
// and never synced: it may lag, but is never ahead.
const markName = "committed"

// ErrShortened means that the journal has lost records that it once had.
var ErrShortened = errors.New("the journal has lost records")

func (s *Store) shortened(has, had uint64, file string) error {
	return fmt.Errorf("the store in %s is damaged: %w: it has %d, and had %d; restore a backup, or delete the file %q there to go on without them",
		s.dir, ErrShortened, has, had, file)
}

func (s *Store) openMark(records uint64) (err error) {
	if s.mark, err = os.OpenFile(filepath.Join(s.dir, markName), os.O_RDWR|os.O_CREATE, 0o600); err != nil {
		return err
	}
	var b [8 + crc32.Size]byte
	// One that is unfinished or damaged itself says nothing.
	if n, _ := s.mark.ReadAt(b[:], 0); n == len(b) && crc32.Checksum(b[:8], castagnoli) == binary.BigEndian.Uint32(b[8:]) {
		if had := binary.BigEndian.Uint64(b[:]); had > records {
			return s.shortened(records, had, markName)
		}
	}
	return s.writeMark(records)
}

func (s *Store) writeMark(records uint64) error {
	b := binary.BigEndian.AppendUint64(make([]byte, 0, 8+crc32.Size), records)
	_, err := s.mark.WriteAt(binary.BigEndian.AppendUint32(b, crc32.Checksum(b, castagnoli)), 0)
	return err
}

// requireManifest keeps Badger from taking the folder for a new one, and deleting its tables.
func requireManifest(dir string) error {
	if _, err := os.Stat(filepath.Join(dir, badger.ManifestFilename)); !errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	entries, err := os.ReadDir(dir)
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) == ".sst" {
			return fmt.Errorf("it is damaged: the file %s is missing; restore a backup", badger.ManifestFilename)
		}
	}
	return err
}
