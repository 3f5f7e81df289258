package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
)

// Badger takes damage to its logs for the torn end of a crash, and drops what
// follows. So a file of ours says how far the store has come. It is written after
// each commit and never synced: it may lag, but is never ahead.
const markName = "committed"

// mark counts the records, and Badger's transactions.
type mark struct{ records, version uint64 }

// ErrShortened means that the journal has lost records that it once had.
var ErrShortened = errors.New("the journal has lost records")

func (s *Store) shortened(has, had uint64, file string) error {
	return fmt.Errorf("the store in %s is damaged: %w: it has %d, and had %d; restore a backup, or delete the file %q there to go on without them",
		s.dir, ErrShortened, has, had, file)
}

// readMark returns zeros for one that is missing, unfinished or damaged itself.
func readMark(dir string) mark {
	b, _ := os.ReadFile(filepath.Join(dir, markName))
	if len(b) != 16+crc32.Size || crc32.Checksum(b[:16], castagnoli) != binary.BigEndian.Uint32(b[16:]) {
		return mark{}
	}
	return mark{binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:])}
}

func (s *Store) openMark(records uint64) (err error) {
	if had := readMark(s.dir).records; had > records {
		return s.shortened(records, had, markName)
	}
	if s.mark, err = os.OpenFile(filepath.Join(s.dir, markName), os.O_RDWR|os.O_CREATE, 0o600); err != nil {
		return err
	}
	s.marked = records
	return errors.Join(s.writeMark(), s.mark.Truncate(16+crc32.Size))
}

// writeMark is called with s.writing held.
func (s *Store) writeMark() error {
	b := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(make([]byte, 0, 16+crc32.Size), s.marked), s.version)
	_, err := s.mark.WriteAt(binary.BigEndian.AppendUint32(b, crc32.Checksum(b, castagnoli)), 0)
	return err
}
