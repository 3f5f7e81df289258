package store

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/dgraph-io/badger/v4"

	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
)

// A stretch is erased in one transaction, which commits wait behind.
const (
	stretchRecords = 4096
	stretchBytes   = groupBytes
)

type trimming struct {
	// first grows just before records are erased, so whoever misses one can tell why.
	first atomic.Uint64
	holds sync.RWMutex
	// unreclaimed counts the bytes of the records that were erased since space was last reclaimed.
	// It is stored, or a server that restarts now and then would never have enough.
	unreclaimed int64
	// lookUps is held by whoever has an item that is not an iterator's.
	lookUps sync.RWMutex
}

// First returns the number of the oldest record.
func (s *Store) First() uint64 { return s.first.Load() }

// Hold keeps records from being erased until release is called.
func (s *Store) Hold() (release func()) {
	s.holds.RLock()
	return s.holds.RUnlock
}

func (s *Store) loadFirst() error {
	value, found, err := s.get([]byte{keyFirst})
	if found {
		s.first.Store(binary.BigEndian.Uint64(value))
		s.unreclaimed, _ = binary.Varint(value[8:]) // none is 0
	}
	return err
}

func firstEntry(first uint64, unreclaimed int64) *badger.Entry {
	return badger.NewEntry([]byte{keyFirst}, binary.AppendVarint(binary.BigEndian.AppendUint64(nil, first), unreclaimed))
}

// erasure is an entry's way to delete.
func erasure(key []byte) *badger.Entry { return &badger.Entry{Key: key, ExpiresAt: 1} }

// Trim erases the records before a horizon, with their keys and postings. [Base]
// must have that horizon. It stops early if the records are held or the disk is full. Only one call
// may be under way.
func (s *Store) Trim(ctx context.Context, horizon uint64) error {
	// A waiting Lock would hold up the readers that come after it.
	for s.First() < horizon && !s.Exhausted() && s.holds.TryLock() {
		err := s.trimStretch(ctx, min(horizon, s.First()+stretchRecords))
		if s.holds.Unlock(); err != nil {
			return fmt.Errorf("erase old records: %w", err)
		}
	}
	return nil
}

var errStretchFull = errors.New("the stretch is full")

func (s *Store) trimStretch(ctx context.Context, to uint64) error {
	from, size := s.First(), 0
	var entries []*badger.Entry
	gone := index{open: newChunk(from, 0)}
	err := s.scan(ctx, from, to, func(item *badger.Item, r *monitor.Record) error {
		more, err := s.erasuresOf(item, r)
		s.unreclaimed += item.EstimatedSize()
		for _, entry := range more {
			size += entryBytes + len(entry.Key) + len(entry.Value)
		}
		entries = append(entries, more...)
		gone.open.minute(r.Time) // so that the last is known
		if gone.indexRecord(r); err == nil && size+gone.open.size() >= stretchBytes {
			return errStretchFull
		}
		return err
	})
	if err != nil && !errors.Is(err, errStretchFull) {
		return err
	}
	if entries, err = s.appendIndexErasures(entries, gone.open); err != nil {
		return err
	}
	s.first.Store(gone.open.to)
	if err = s.write(append(entries, firstEntry(gone.open.to, s.unreclaimed))); err != nil {
		s.first.Store(from)
	}
	return err
}

func (s *Store) erasuresOf(item *badger.Item, r *monitor.Record) ([]*badger.Entry, error) {
	entries := []*badger.Entry{erasure(item.KeyCopy(nil))}
	if r.Deployed != nil { // every version stays, to be shown and rolled back to
		value, err := copyValue(item)
		return append(entries, keptVersion(r.Deployed.Catalog.Version, value)...), err
	}
	if r.Recorded != nil {
		if job, ok := r.Recorded.Ended(); ok && !s.usedAgain(endedKey(job), item) {
			entries = append(entries, erasure(endedKey(job)))
		}
		if key, ok := r.Recorded.Key(); ok && !s.usedAgain(receiptKey(key), item) {
			entries = append(entries, erasure(receiptKey(key)))
		}
	}
	return entries, nil
}

// usedAgain reports whether a later record has the key, as it may if a leader has
// erased this one before we do.
func (s *Store) usedAgain(key []byte, record *badger.Item) bool {
	if s.place.Journal == "" {
		return false
	}
	item, err := s.reader.Get(key)
	return err == nil && item.Version() > record.Version()
}

func keptVersion(version uint64, record []byte) []*badger.Entry {
	key := binary.BigEndian.AppendUint64([]byte{keyDeployed}, version)
	return []*badger.Entry{badger.NewEntry(versionKey(version), bytes.Clone(key)), badger.NewEntry(key, record)}
}

// appendIndexErasures erases each entry of the index whose last posting is among those that are gone.
func (s *Store) appendIndexErasures(entries []*badger.Entry, gone *chunk) ([]*badger.Entry, error) {
	it := s.reader.NewIterator(badger.IteratorOptions{Prefix: []byte{keyPostings}})
	defer it.Close()
	var postings []uint64
	for _, term := range slices.Sorted(maps.Keys(gone.byTerm)) {
		prefix, last := append([]byte{keyPostings}, term...), gone.runs[gone.byTerm[term]].last
		for it.Seek(prefix); it.ValidForPrefix(prefix); it.Next() {
			if err := readValue(it.Item(), func(gaps []byte) (err error) {
				postings, err = appendRun(postings[:0], binary.BigEndian.Uint64(it.Item().Key()[len(prefix):]), gaps)
				return err
			}); err != nil {
				return nil, err
			}
			if postings[len(postings)-1] > last {
				break
			}
			entries = append(entries, erasure(it.Item().KeyCopy(nil)))
		}
	}
	for id := range gone.outcomes {
		for _, status := range finalStatuses {
			entries = append(entries, erasure(statusKey(status, id)))
		}
	}
	counts := s.reader.NewIterator(badger.IteratorOptions{Prefix: []byte{keyMinutes}})
	defer counts.Close()
	end := minutesKey(gone.minutes[len(gone.minutes)-1].Number, 0)
	for counts.Rewind(); counts.Valid() && bytes.Compare(counts.Item().Key(), end) < 0; counts.Next() {
		entries = append(entries, erasure(counts.Item().KeyCopy(nil)))
	}
	return entries, nil
}
