package store

import (
	"context"
	"encoding/binary"
	"fmt"

	"github.com/dgraph-io/badger/v4"

	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
)

// ReadBack calls visit with the records before a number, newest first, until it
// returns false. They must be on disk.
func (s *Store) ReadBack(ctx context.Context, before uint64, visit func(*monitor.Record) bool) error {
	if before == 0 {
		return nil
	}
	it := s.reader.NewIterator(badger.IteratorOptions{Reverse: true, Prefix: []byte{keyRecord}})
	defer it.Close()
	var record monitor.Record
	it.Seek(recordKey(before - 1))
	for left := before; left > 0; left-- {
		if (before-left)%1024 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		if err := s.readAt(it, left-1, before, &record); err != nil || !visit(&record) {
			return err
		}
		it.Next()
	}
	return nil
}

// readAt reads record n of so many, at which the iterator must be.
func (s *Store) readAt(it *badger.Iterator, n, of uint64, record *monitor.Record) error {
	if !it.Valid() || binary.BigEndian.Uint64(it.Item().Key()[1:]) != n {
		return fmt.Errorf("the store in %s is damaged: record %d of %d is missing", s.dir, n, of)
	}
	if err := it.Item().Value(record.UnmarshalBinary); err != nil {
		return fmt.Errorf("the store in %s is damaged: read record %d: %w", s.dir, n, err)
	}
	return nil
}
