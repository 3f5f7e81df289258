package store

import (
	"context"
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/dgraph-io/badger/v4"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// The index is written in chunks, one entry for each term of a chunk, since an
// entry for each posting would cost several times what the journal does. A chunk
// is sealed at the first of these sizes, which with a full group stay under
// Badger's cap, and goes into the transaction of its last record.
const (
	chunkRecords  = 1 << 14
	chunkTerms    = 1 << 14
	chunkPostings = 1 << 19
)

type index struct {
	// chunkRecords is the constant, but for tests.
	chunkRecords uint64

	indexMu sync.Mutex
	// sealed are the chunks on their way to Badger, oldest first.
	sealed []*chunk
	open   *chunk
	term   []byte
	// lastAction is the greatest id that has been indexed, and committedAction on disk.
	lastAction      uint64
	committedAction atomic.Uint64
}

// chunk is the index of a stretch of the journal.
type chunk struct {
	from, to uint64
	// byTerm has the places in runs.
	byTerm   map[string]int
	runs     []run
	postings int
	// outcomes are actions' final results; "" where a retry has taken one back.
	outcomes map[uint64]pdp.ActionStatus
	retried  map[uint64]bool
	minutes  []Minute
	// hasHorizon seals it, so that the postings to be erased are all in Badger.
	hasHorizon bool
}

// run is a term's postings in one chunk. It only grows, so a copy stays good.
type run struct {
	first, last uint64
	// gaps are the uvarints from each posting to the next.
	gaps []byte
}

// Minute has the counts of the minute that is so many after the Unix epoch.
type Minute struct {
	Number                          int64
	Permitted, Refused, Infractions uint64
}

// SetChunkRecords makes chunks smaller, so that a short history has many.
func (s *Store) SetChunkRecords(n uint64) { s.chunkRecords = n }

func newChunk(from uint64, terms int) *chunk {
	return &chunk{
		from: from, to: from, byTerm: make(map[string]int, terms), runs: make([]run, 0, terms),
		outcomes: map[uint64]pdp.ActionStatus{}, retried: map[uint64]bool{},
	}
}

// post adds a number, which is not less than the term's last.
func (x *index) post(t Term, n uint64) {
	c := x.open
	x.term = t.appendKey(x.term[:0])
	if i, known := c.byTerm[string(x.term)]; !known {
		c.byTerm[string(x.term)], c.runs = len(c.runs), append(c.runs, run{first: n, last: n})
	} else if r := &c.runs[i]; n > r.last {
		r.gaps, r.last = binary.AppendUvarint(r.gaps, n-r.last), n
	}
	c.postings++
}

// minute returns the counts for a time, which is not before the last.
func (c *chunk) minute(t xspl.Time) *Minute {
	number := t.UTC().Truncate(time.Minute).Unix() / 60
	if len(c.minutes) == 0 || c.minutes[len(c.minutes)-1].Number < number {
		c.minutes = append(c.minutes, Minute{Number: number})
	}
	return &c.minutes[len(c.minutes)-1]
}

// seal returns the open chunk and opens the next, or returns nil if that is not due.
func (x *index) seal(early bool) *chunk {
	c := x.open
	full := c.hasHorizon || c.to-c.from >= x.chunkRecords || len(c.runs)+len(c.outcomes)+2*len(c.retried) >= chunkTerms || c.postings >= chunkPostings
	if c.to == c.from || !full && !early {
		return nil
	}
	next := newChunk(c.to, len(c.runs))
	x.indexMu.Lock()
	defer x.indexMu.Unlock()
	x.sealed, x.open = append(x.sealed, c), next
	return c
}

// written forgets the oldest sealed chunk.
func (x *index) written() {
	x.indexMu.Lock()
	defer x.indexMu.Unlock()
	x.sealed = slices.Delete(x.sealed, 0, 1)
}

func postingKey(term string, first uint64) []byte {
	key := append(append(make([]byte, 0, 1+len(term)+8), keyPostings), term...)
	return binary.BigEndian.AppendUint64(key, first)
}

var finalStatuses = []pdp.ActionStatus{pdp.Done, pdp.Failed, pdp.Unsupported}

func statusKey(status pdp.ActionStatus, action uint64) []byte {
	return postingKey(string(ActionsWith(status).appendKey(nil)), action)
}

// minutesKey sorts as its minute does, also before the epoch.
func minutesKey(last int64, from uint64) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64([]byte{keyMinutes}, uint64(last)^1<<63), from)
}

// size is at least what the chunk's entries take of a transaction.
func (c *chunk) size() int {
	return (len(c.runs)+len(c.outcomes)+2*len(c.retried))*(entryBytes+maxTermBytes) + 3*c.postings
}

// appendEntries appends what makes the chunk a part of Badger.
func (c *chunk) appendEntries(entries []*badger.Entry) []*badger.Entry {
	for _, term := range slices.Sorted(maps.Keys(c.byTerm)) { // Badger takes them faster in order
		r := c.runs[c.byTerm[term]]
		entries = append(entries, badger.NewEntry(postingKey(term, r.first), r.gaps))
	}
	for id, outcome := range c.outcomes {
		for _, status := range finalStatuses {
			key := statusKey(status, id)
			if status == outcome {
				entries = append(entries, badger.NewEntry(key, nil))
			} else if c.retried[id] && status != pdp.Done {
				entries = append(entries, erasure(key))
			}
		}
	}
	if len(c.minutes) > 0 {
		var value []byte
		for _, m := range c.minutes {
			for _, n := range []uint64{uint64(m.Number), m.Permitted, m.Refused, m.Infractions} {
				value = binary.AppendUvarint(value, n)
			}
		}
		entries = append(entries, badger.NewEntry(minutesKey(c.minutes[len(c.minutes)-1].Number, c.from), value))
	}
	return append(entries, badger.NewEntry([]byte{keyIndexed}, binary.BigEndian.AppendUint64(nil, c.to)))
}

// catchUp indexes the records after the last chunk in Badger: a few after a
// crash, and all if the store has no index.
func (s *Store) catchUp(ctx context.Context, records uint64) error {
	indexed, found, err := s.get([]byte{keyIndexed})
	if err != nil {
		return fmt.Errorf("read the index: %w", err)
	}
	if s.chunkRecords, s.open = chunkRecords, newChunk(s.First(), 0); found {
		s.open = newChunk(binary.BigEndian.Uint64(indexed), 0)
	}
	s.committedAction.Store(math.MaxUint64 - 1) // all that the index has so far are on disk
	before := s.View(ctx)
	s.lastAction, _ = before.Postings(Actions.All()).Floor(math.MaxUint64)
	failure := before.Close()
	err = s.Read(ctx, s.open.from, records, func(r *monitor.Record) {
		s.indexRecord(r)
		if c := s.seal(false); c != nil {
			if s.written(); failure == nil {
				failure = s.write(c.appendEntries(nil))
			}
		}
	})
	if s.committedAction.Store(s.lastAction); failure != nil {
		return fmt.Errorf("renew the index: %w", failure)
	}
	return err
}
