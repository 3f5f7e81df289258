package store

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/dgraph-io/badger/v4"
	"google.golang.org/protobuf/proto"

	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
)

const (
	// groupBytes keeps a group, with a chunk of the index, well under Badger's cap on a transaction.
	groupBytes = 2 << 20
	// entryBytes is about what Badger counts for an entry besides its key and value.
	entryBytes = 100
	// maxGroups is how many may wait before steps do.
	maxGroups = 4
)

type writer struct {
	// step is what the step under way has appended.
	step      []*badger.Entry
	stepErr   error
	records   uint64
	committed atomic.Uint64
	stopped   chan struct{}

	// writing is held through a transaction, and guards its version and the
	// records that the mark counts.
	writing         sync.Mutex
	version, marked uint64

	place      Place
	share      Share
	groupBytes int

	mu      sync.Mutex
	changed sync.Cond
	// groups are those not yet taken by the committer; last is the newest of all.
	groups []*Commit
	last   *Commit
	// unwritten holds the keys that Ended and Receipt would not yet find in Badger.
	unwritten map[string][]byte
	closing   bool
	failure   error
	failed    chan struct{}
}

// Commit is a group of records on its way to disk.
type Commit struct {
	entries []*badger.Entry
	chunks  []*chunk
	size    int
	records uint64
	// action is the greatest id so far.
	action uint64
	done   chan struct{}
	err    error
}

// Wait returns once the group, and every one before it, is on disk.
func (c *Commit) Wait() error {
	<-c.done
	return c.err
}

func (s *Store) startWriter(records uint64) {
	s.records, s.changed.L, s.unwritten = records, &s.mu, map[string][]byte{}
	s.groupBytes = groupBytes
	s.committed.Store(records)
	s.stopped, s.failed, s.last = make(chan struct{}), make(chan struct{}), &Commit{done: make(chan struct{})}
	close(s.last.done)
	go s.commitGroups()
}

func (s *Store) stopWriter() error {
	s.endStep(s.seal(true)) // or the next start would read its records
	err := s.Flush().Wait()
	s.mu.Lock()
	s.closing = true
	s.changed.Broadcast()
	s.mu.Unlock()
	<-s.stopped
	return err
}

// Records returns how many records have been appended.
func (s *Store) Records() uint64 { return s.records }

// Committed returns how many records are on disk.
func (s *Store) Committed() uint64 { return s.committed.Load() }

// Failed is closed once a commit has failed. The monitor is then ahead of the
// disk, so no later commit is made.
func (s *Store) Failed() <-chan struct{} { return s.failed }

func endedKey(job string) []byte {
	return append(append(make([]byte, 0, 1+len(job)), keyEnded), job...)
}

func receiptKey(k monitor.Key) []byte {
	return append(append(binary.AppendUvarint([]byte{keyReceipt}, uint64(len(k.Source))), k.Source...), k.ID...)
}

// Append implements [monitor.Journal].
func (s *Store) Append(r *monitor.Record) {
	value, err := r.MarshalBinary()
	s.step, s.stepErr = append(s.step, badger.NewEntry(recordKey(s.records), value)), errors.Join(s.stepErr, err)
	if s.indexRecord(r); r.Deployed != nil {
		s.step = append(s.step, badger.NewEntry(versionKey(r.Deployed.Catalog.Version), recordKey(s.records)))
	}
	if s.records++; r.Recorded == nil {
		return
	}
	if job, ok := r.Recorded.Ended(); ok {
		s.remember(endedKey(job), nil)
	}
	if key, ok := r.Recorded.Key(); ok {
		value, err := proto.Marshal(&pb.Receipt{Fingerprint: r.Recorded.Fingerprint, Answer: wire.FromAnswer(r.Recorded.Answer)})
		s.stepErr = errors.Join(s.stepErr, err)
		s.remember(receiptKey(key), value)
	}
}

func (s *Store) remember(key, value []byte) {
	s.step = append(s.step, badger.NewEntry(key, value))
	s.mu.Lock()
	s.unwritten[string(key)] = value
	s.mu.Unlock()
}

func (s *Store) lookUp(key []byte) ([]byte, bool, error) {
	s.mu.Lock()
	value, found := s.unwritten[string(key)]
	s.mu.Unlock()
	if found {
		return value, true, nil
	}
	value, found, err := s.get(key)
	if err != nil {
		return nil, false, fmt.Errorf("read the store: %w", err)
	}
	return value, found, nil
}

// Ended implements [monitor.Journal].
func (s *Store) Ended(job string) (bool, error) {
	_, found, err := s.lookUp(endedKey(job))
	return found, err
}

// Receipt implements [monitor.Journal].
func (s *Store) Receipt(key monitor.Key) (monitor.Receipt, bool, error) {
	value, found, err := s.lookUp(receiptKey(key))
	if !found {
		return monitor.Receipt{}, false, err
	}
	var saved pb.Receipt
	if err := proto.Unmarshal(value, &saved); err != nil {
		return monitor.Receipt{}, false, fmt.Errorf("read the answer to id %q: %w", key.ID, err)
	}
	return monitor.Receipt{Fingerprint: saved.GetFingerprint(), Answer: wire.ToAnswer(saved.GetAnswer())}, true, nil
}

// EndStep marks a point at which a crash may cut the journal. It waits while
// too much is unwritten.
func (s *Store) EndStep() { s.endStep(s.seal(false)) }

func (s *Store) endStep(sealed *chunk) {
	if len(s.step) == 0 && sealed == nil {
		return
	}
	size := 0
	for _, entry := range s.step {
		size += entryBytes + len(entry.Key) + len(entry.Value)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.groups) == 0 || s.last.size+size > s.groupBytes {
		for len(s.groups) >= maxGroups {
			s.changed.Broadcast()
			s.changed.Wait()
		}
		s.last = &Commit{done: make(chan struct{})}
		s.groups = append(s.groups, s.last)
	}
	s.last.size += size
	if s.last.action = s.lastAction; sealed != nil {
		s.last.chunks, s.last.size = append(s.last.chunks, sealed), s.last.size+sealed.size()
	}
	s.last.entries, s.last.records, s.last.err = append(s.last.entries, s.step...), s.records, errors.Join(s.last.err, s.stepErr)
	clear(s.step)
	s.step = s.step[:0]
}

// Flush ends the step, and returns the commit that all records so far wait on.
func (s *Store) Flush() *Commit {
	s.EndStep()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.changed.Broadcast()
	return s.last
}

func (s *Store) commitGroups() {
	defer close(s.stopped)
	for group := s.nextGroup(); group != nil; group = s.nextGroup() {
		// Badger appends its version to the keys that it is given.
		var indexed []string
		for _, entry := range group.entries {
			if entry.Key[0] != keyRecord {
				indexed = append(indexed, string(entry.Key))
			}
		}
		if s.failure == nil {
			if s.failure = s.commit(group); s.failure != nil {
				close(s.failed)
			}
		}
		group.entries, group.chunks, group.err = nil, nil, s.failure
		close(group.done)
		s.mu.Lock()
		for _, key := range indexed {
			delete(s.unwritten, key)
		}
		s.mu.Unlock()
	}
}

func (s *Store) commit(group *Commit) error {
	if group.err == nil {
		if err := s.shareGroup(group); err != nil {
			return err
		}
		for _, c := range group.chunks {
			group.entries = c.appendEntries(group.entries)
		}
		s.writing.Lock()
		group.err = s.transact(group.entries, group.records)
		s.writing.Unlock()
	}
	if group.err != nil {
		return fmt.Errorf("write to the store in %s: %w", s.dir, group.err)
	}
	s.committed.Store(group.records)
	s.committedAction.Store(group.action)
	for range group.chunks {
		s.written()
	}
	return nil
}

func (s *Store) nextGroup() *Commit {
	s.mu.Lock()
	defer s.mu.Unlock()
	for len(s.groups) == 0 {
		if s.closing {
			return nil
		}
		s.changed.Wait()
	}
	group := s.groups[0]
	s.groups = append(s.groups[:0], s.groups[1:]...)
	s.changed.Broadcast()
	return group
}

func (s *Store) write(entries []*badger.Entry) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	return s.transact(entries, s.marked)
}

// transact is called with s.writing held. The versions that it gives have no gaps,
// and the last always has an entry that compaction keeps: [inspect] counts on both.
func (s *Store) transact(entries []*badger.Entry, records uint64) error {
	if !slices.ContainsFunc(entries, func(e *badger.Entry) bool { return e.ExpiresAt == 0 && e.Key[0] != keyScratch }) {
		entries = append(entries, formatEntry())
	}
	txn := s.db.NewTransactionAt(s.version+1, true)
	defer txn.Discard()
	for _, entry := range entries {
		if err := txn.SetEntry(entry); err != nil {
			return err
		}
	}
	if err := txn.CommitAt(s.version+1, nil); err != nil {
		return err
	}
	if s.version, s.marked = s.version+1, records; s.mark != nil {
		_ = s.writeMark() // it may lag
	}
	return nil
}
