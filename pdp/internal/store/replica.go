package store

import (
	"encoding/binary"
	"fmt"
	"strings"

	"github.com/dgraph-io/badger/v4"
)

// Place is how much of a shared journal a store has.
type Place struct {
	// Journal is that journal's identity, or empty for a store that stands alone.
	Journal string
	// Sequence is that of the last message whose records it has.
	Sequence uint64
	// Term wrote that message, if that is known. It tells it from another in its place.
	Term string
}

// Share puts a group of records into a shared journal.
type Share func(records [][]byte) (Place, error)

func (s *Store) loadPlace() error {
	value, found, err := s.get([]byte{keyReplica})
	if found {
		journal, term, _ := strings.Cut(string(value[8:]), " ")
		s.place = Place{journal, binary.BigEndian.Uint64(value), term}
	}
	return err
}

func (p Place) entry() *badger.Entry {
	if p.Journal == "" {
		return erasure([]byte{keyReplica})
	}
	return badger.NewEntry([]byte{keyReplica}, append(binary.BigEndian.AppendUint64(nil, p.Sequence), p.Journal+" "+p.Term...))
}

// Place returns the place at which the store was opened.
func (s *Store) Place() Place { return s.place }

// SetPlace saves a place with the step under way.
func (s *Store) SetPlace(p Place) { s.step = append(s.step, p.entry()) }

// Lead has each later group shared before it is written, in at most so many
// bytes unless one step has more. If that fails, so does the store. No commit
// may be under way.
func (s *Store) Lead(share Share, bytes int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.share, s.groupBytes = share, min(bytes, groupBytes)
}

func (s *Store) shareGroup(group *Commit) error {
	var records [][]byte
	for _, entry := range group.entries {
		if entry.Key[0] == keyRecord {
			records = append(records, entry.Value)
		}
	}
	if s.share == nil || len(records) == 0 {
		return nil
	}
	place, err := s.share(records)
	group.entries = append(group.entries, place.entry())
	return err
}

// Expect fails unless first is the number of the next record.
func (s *Store) Expect(first uint64) error {
	if first != s.records {
		return fmt.Errorf("the shared journal goes on with record %d, and the store in %s with %d", first, s.dir, s.records)
	}
	return nil
}
