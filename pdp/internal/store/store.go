// Package store keeps the journal and its index in Badger, and a checkpoint beside them.
//
// Records are committed in groups, each one transaction with one sync. A group
// holds whole steps of the monitor, so a crash never leaves half of one.
package store

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strconv"

	"github.com/dgraph-io/badger/v4"

	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
)

// format is the version of the keys and values below.
const format = 1

// A key is one of these bytes, and what the comment says.
const (
	keyFormat   = 'f' // nothing
	keyIdentity = 'u' // nothing; the value ties a checkpoint to its store
	keyRecord   = 'j' // the record's number, from 0, in 8 bytes
	keyEnded    = 'e' // a job
	keyVersion  = 'v' // a version of the repository, in 8 bytes; the value is its record's key
	keyReceipt  = 'i' // a source with its length, and an id
	keyPostings = 'p' // a term, and the first of its postings in a chunk, in 8 bytes; the value has the gaps
	keyMinutes  = 'm' // a chunk's last minute and its first record, in 8 bytes each
	keyIndexed  = 'x' // nothing; the value is how many records the chunks cover
	keyFirst    = 't' // nothing; the value is the number of the first record, once some are erased, and the unreclaimed bytes if any
	keyDeployed = 'd' // a version of the repository, in 8 bytes; the value is its record, which has been erased
	keyReplica  = 'r' // nothing; the value is a sequence number of the shared journal, that journal's identity, a space and a term
	keyScratch  = 'z' // nothing; it is written only to be dropped
)

// Store is a [monitor.Journal] on disk. One goroutine at a time may call
// Append, Ended, Receipt, EndStep, Flush and Records; the rest is safe for
// concurrent use.
type Store struct {
	dir      string
	identity []byte
	// Badger is managed, with our own versions: a read of its own making would
	// wait for the commit under way.
	db     *badger.DB
	reader *badger.Txn
	writer
	index
	trimming
	// mark is the file that counts the records, and lock the folder.
	mark, lock *os.File
}

func recordKey(n uint64) []byte { return binary.BigEndian.AppendUint64([]byte{keyRecord}, n) }

// Dir returns the folder of the store in a server's data folder.
func Dir(data string) string { return filepath.Join(data, "store") }

func (s *Store) load(ctx context.Context) (records uint64, err error) {
	if err = s.identify(); err == nil { // the keys of another format may mean anything
		err = errors.Join(s.loadFirst(), s.loadPlace())
	}
	if err != nil {
		return 0, fmt.Errorf("open the store in %s: %w", s.dir, err)
	}
	records = s.countRecords()
	if err := s.openMark(records); err != nil {
		return 0, err
	}
	return records, s.catchUp(ctx, records)
}

func formatEntry() *badger.Entry {
	return badger.NewEntry([]byte{keyFormat}, []byte(strconv.Itoa(format)))
}

func (s *Store) identify() error {
	stored, found, err := s.get([]byte{keyFormat})
	switch {
	case err != nil:
		return err
	case !found && s.version == 0:
		s.identity = []byte(rand.Text())
		return s.write([]*badger.Entry{formatEntry(), badger.NewEntry([]byte{keyIdentity}, s.identity)})
	case !found:
		return errors.New("it is not a Heimdall store")
	case string(stored) != strconv.Itoa(format):
		return fmt.Errorf("it has format %s, and this release reads format %d; use the release that wrote it, or a later one", stored, format)
	}
	s.identity, _, err = s.get([]byte{keyIdentity})
	return err
}

func (s *Store) get(key []byte) (value []byte, found bool, err error) {
	err = s.withItem(key, func(item *badger.Item) (err error) {
		value, err = copyValue(item)
		return err
	})
	if errors.Is(err, badger.ErrKeyNotFound) {
		return nil, false, nil
	}
	return value, err == nil, err
}

// withItem keeps the key's value in its place while use reads it; Badger does so
// only for iterators. Calls must not nest.
func (s *Store) withItem(key []byte, use func(*badger.Item) error) error {
	s.lookUps.RLock()
	defer s.lookUps.RUnlock()
	item, err := s.reader.Get(key)
	if err != nil {
		return err
	}
	return use(item)
}

// readValue is [badger.Item.Value], which only logs a value that it cannot read.
func readValue(item *badger.Item, read func([]byte) error) error {
	return item.Value(func(value []byte) error {
		if len(value) == 0 && item.ValueSize() > 0 {
			return errors.New("its value is damaged or missing in the value log (*.vlog)")
		}
		return read(value)
	})
}

func copyValue(item *badger.Item) (copied []byte, err error) {
	err = readValue(item, func(value []byte) error {
		copied = bytes.Clone(value)
		return nil
	})
	return copied, err
}

func (s *Store) countRecords() uint64 {
	it := s.reader.NewIterator(badger.IteratorOptions{Reverse: true, Prefix: []byte{keyRecord}})
	defer it.Close()
	if it.Seek(recordKey(math.MaxUint64)); !it.Valid() {
		return s.First()
	}
	return numberOf(it.Item()) + 1
}

// Read calls visit with the records from one number up to, and without, another.
// They must be on disk, and must not be erased meanwhile.
func (s *Store) Read(ctx context.Context, from, to uint64, visit func(*monitor.Record)) error {
	return s.scan(ctx, from, to, func(_ *badger.Item, r *monitor.Record) error {
		visit(r)
		return nil
	})
}

// Scan is Read for a visit that needs the numbers, or may fail.
func (s *Store) Scan(ctx context.Context, from, to uint64, visit func(uint64, *monitor.Record) error) error {
	return s.scan(ctx, from, to, func(item *badger.Item, r *monitor.Record) error { return visit(numberOf(item), r) })
}

func numberOf(record *badger.Item) uint64 { return binary.BigEndian.Uint64(record.Key()[1:]) }

func (s *Store) scan(ctx context.Context, from, to uint64, visit func(*badger.Item, *monitor.Record) error) error {
	it := s.reader.NewIterator(badger.IteratorOptions{Prefix: []byte{keyRecord}})
	defer it.Close()
	var record monitor.Record
	it.Seek(recordKey(from))
	for n := from; n < to; n++ {
		if err := s.readAt(it, n, to, &record); err != nil {
			return err
		}
		if err := visit(it.Item(), &record); err != nil {
			return err
		}
		if n%1024 == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		it.Next()
	}
	return nil
}

// Close commits what has been appended, and lets go of the store.
func (s *Store) Close() error {
	if s.Exhausted() {
		// Badger would crash as it wrote a table. Its log has everything, and our
		// process is about to end.
		return s.Flush().Wait()
	}
	err := s.stopWriter()
	return errors.Join(err, s.closeFiles())
}

func (s *Store) closeFiles() error {
	s.reader.Discard()
	if s.mark != nil {
		_ = s.mark.Close() // it may lag, so an error loses nothing
	}
	return errors.Join(s.db.Close(), s.lock.Close())
}
