package store

import (
	"encoding/binary"

	"github.com/dgraph-io/badger/v4"
)

// Place is how much of a shared journal a store has.
type Place struct {
	// Journal is that journal's identity, or empty for a store that stands alone.
	Journal string
	// Sequence is that of the last message whose records it has.
	Sequence uint64
}

// Share puts a group of records, of which first is the number, into a shared journal.
type Share func(first uint64, records [][]byte) (Place, error)

func (s *Store) loadPlace() error {
	value, found, err := s.get([]byte{keyReplica})
	if found {
		s.place = Place{string(value[8:]), binary.BigEndian.Uint64(value)}
	}
	return err
}

func (p Place) entry() *badger.Entry {
	if p.Journal == "" {
		return erasure([]byte{keyReplica})
	}
	return badger.NewEntry([]byte{keyReplica}, append(binary.BigEndian.AppendUint64(nil, p.Sequence), p.Journal...))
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
	place, err := s.share(group.records-uint64(len(records)), records)
	group.entries = append(group.entries, place.entry())
	return err
}
