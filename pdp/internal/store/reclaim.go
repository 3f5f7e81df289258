package store

import (
	"context"
	"encoding/binary"
	"fmt"
	"path/filepath"

	"github.com/dgraph-io/badger/v4"
)

const (
	// leastReclaimed is not worth a compaction, unless the disk is full.
	leastReclaimed = 4 << 20
	// compactionRoom is the most that one compaction writes before it deletes.
	compactionRoom = 128 << 20
)

// Reclaim gives the disk back what [Store.Trim] has erased, if that is a quarter
// of the store or the need is urgent. By itself Badger compacts only as it is
// written to: on a quiet site after months, and on a full disk never. Commits
// wait while the memtable is written out. It must not run beside Trim.
func (s *Store) Reclaim(ctx context.Context, urgent bool) error {
	// Nobody reads old versions, so compaction may drop them all.
	s.writing.Lock()
	s.db.SetDiscardTs(s.version)
	s.writing.Unlock()
	size := s.Size()
	if s.Free() < uint64(LeastFree+min(size, compactionRoom)) || ctx.Err() != nil {
		return ctx.Err()
	}
	if s.unreclaimed < max(leastReclaimed, size/4) && (!urgent || s.unreclaimed == 0) {
		return nil
	}
	// The first step leaves less for the one that holds up commits.
	for _, step := range []func() error{s.flatten, s.flushMemtable, s.flatten} {
		if err := step(); err != nil {
			return fmt.Errorf("reclaim the space of erased records: %w", err)
		}
	}
	// Only now. Badger moves a value whose erasure is not yet compacted, and may
	// then drop the erasure first, which brings the value back.
	for ctx.Err() == nil && s.collectValueLog() {
		continue
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	s.unreclaimed = 0
	return s.write([]*badger.Entry{firstEntry(s.First(), 0)})
}

// collectValueLog moves the live values out of one log, and reports whether any was
// worth it. An open iterator keeps the file for those who have looked into it before.
func (s *Store) collectValueLog() bool {
	it := s.reader.NewIterator(badger.IteratorOptions{Prefix: []byte{keyScratch}})
	defer it.Close()
	if s.db.RunValueLogGC(0.5) != nil {
		return false
	}
	s.lookUps.Lock()
	defer s.lookUps.Unlock()
	return true
}

func (s *Store) flatten() error { return s.db.Flatten(1) }

// flushMemtable drops a key, since Badger has no call for just this.
func (s *Store) flushMemtable() error {
	s.writing.Lock() // a commit meanwhile would fail
	defer s.writing.Unlock()
	scratch := []*badger.Entry{badger.NewEntry([]byte{keyScratch}, nil)}
	if s.newestValueLog() > 2*valueLogEntries*valueThreshold {
		// Nor has it one to begin a new value log, and it never collects the newest.
		padding := make([]byte, valueThreshold)
		for i := range uint16(valueLogEntries + 1) {
			scratch = append(scratch, badger.NewEntry(binary.BigEndian.AppendUint16([]byte{keyScratch}, i), padding))
		}
	}
	if err := s.transact(scratch, s.marked); err != nil {
		return err
	}
	return s.db.DropPrefix([]byte{keyScratch})
}

// newestValueLog returns its bytes on disk.
func (s *Store) newestValueLog() (bytes int64) {
	var newest uint64
	for name, size := range s.files() {
		if filepath.Ext(name) == ".vlog" && logNumber(name) > newest {
			newest, bytes = logNumber(name), size
		}
	}
	return bytes
}
