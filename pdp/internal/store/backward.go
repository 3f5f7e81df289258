package store

import (
	"context"
	"fmt"

	"github.com/dgraph-io/badger/v4"

	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
)

// ReadBack calls visit with the records before a number, newest first, until it
// returns false or the journal begins. They must be on disk.
func (s *Store) ReadBack(ctx context.Context, before uint64, visit func(*monitor.Record) bool) error {
	if before == 0 {
		return nil
	}
	it := s.reader.NewIterator(badger.IteratorOptions{Reverse: true, Prefix: []byte{keyRecord}})
	defer it.Close()
	var record monitor.Record
	it.Seek(recordKey(before - 1))
	for left := before; left > s.First(); left-- {
		if (before-left)%1024 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		err := s.readAt(it, left-1, before, &record)
		if left <= s.First() { // it has just been erased
			break
		}
		if err != nil || !visit(&record) {
			return err
		}
		it.Next()
	}
	return nil
}

// readAt reads record n of so many, at which the iterator must be.
func (s *Store) readAt(it *badger.Iterator, n, of uint64, record *monitor.Record) error {
	if !it.Valid() || numberOf(it.Item()) != n {
		return fmt.Errorf("the store in %s is damaged: record %d of %d is missing", s.dir, n, of)
	}
	if err := readValue(it.Item(), record.UnmarshalBinary); err != nil {
		return fmt.Errorf("the store in %s is damaged: read record %d: %w", s.dir, n, err)
	}
	return nil
}
