package store

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/maphash"
	"math"

	"github.com/dgraph-io/badger/v4"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
)

// Verify visits every record, and holds the keys and the index against them.
// Nothing may be written meanwhile.
func (s *Store) Verify(ctx context.Context, visit func(*monitor.Record) error) error {
	a := &audit{store: s, seed: maphash.MakeSeed(), indexed: s.open.from, firstMinute: math.MinInt64, statuses: map[uint64]pdp.ActionStatus{}}
	if a.index.open = newChunk(s.First(), 0); s.First() > 0 {
		a.firstAction, a.firstMinute = math.MaxUint64, math.MaxInt64
	}
	err := s.Scan(ctx, s.First(), s.Committed(), func(n uint64, r *monitor.Record) error {
		if err := a.takeRecord(n, r); err != nil {
			return s.Damaged(fmt.Errorf("record %d: %w", n, err))
		}
		return visit(r)
	})
	if err != nil {
		return err
	}
	a.takeChunk()
	it := s.reader.NewIterator(badger.IteratorOptions{})
	defer it.Close()
	for it.Rewind(); it.Valid() && ctx.Err() == nil; it.Next() {
		if err := a.takeKey(it.Item()); err != nil {
			return s.Damaged(fmt.Errorf("the key %q: %w", it.Item().Key(), err))
		}
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return s.Damaged(a.balance())
}

// Damaged returns the error for a fault in the store, or nil without one.
func (s *Store) Damaged(cause error) error {
	if cause == nil {
		return nil
	}
	return fmt.Errorf("the store in %s is damaged: %w", s.dir, cause)
}

// audit adds what the journal calls for and takes away what Badger has. The
// index is summed as hashes, so that it need not fit in memory.
type audit struct {
	store *Store
	seed  maphash.Seed
	// index is made anew, for the records before indexed.
	index   index
	indexed uint64
	// The index may still have a part of what was erased before these.
	firstAction uint64
	firstMinute int64

	ended, receipts         int64
	postings, minutes       uint64
	statuses                map[uint64]pdp.ActionStatus
	lastVersion, versionKey uint64
}

func (a *audit) takeRecord(n uint64, r *monitor.Record) error {
	if n == a.store.First() && n > 0 {
		a.firstMinute = newChunk(0, 0).minute(r.Time).Number + 1
	}
	if n < a.indexed {
		if r.Infraction != nil {
			for _, o := range r.Infraction.Orders {
				if o.ID != 0 {
					a.firstAction = min(a.firstAction, o.ID)
				}
			}
		}
		if a.index.indexRecord(r); a.index.open.to-a.index.open.from >= chunkRecords {
			a.takeChunk()
		}
	}
	if r.Deployed != nil {
		a.lastVersion = r.Deployed.Catalog.Version
	}
	if r.Recorded == nil {
		return nil
	}
	if job, ok := r.Recorded.Ended(); ok {
		a.ended++
		if found, err := a.store.Ended(job); err != nil || !found {
			return errors.Join(err, fmt.Errorf("the job %q has ended, and its key is missing", job))
		}
	}
	if key, ok := r.Recorded.Key(); ok {
		a.receipts++
		receipt, found, err := a.store.Receipt(key)
		if want := r.Recorded; !found || receipt.Fingerprint != want.Fingerprint || receipt.Answer.Decision != want.Answer.Decision || receipt.Answer.Permitted != want.Answer.Permitted {
			return errors.Join(err, fmt.Errorf("the answer to the id %q is missing, or is another", key.ID))
		}
	}
	return nil
}

func (a *audit) takeChunk() {
	c := a.index.open
	for term, i := range c.byTerm {
		postings, _ := appendRun(nil, c.runs[i].first, c.runs[i].gaps) // they are of our own making
		a.postings += a.sumOfPostings(term, postings)
	}
	for id, status := range c.outcomes {
		if a.statuses[id] = status; status == "" || id < a.firstAction {
			delete(a.statuses, id)
		}
	}
	a.minutes += a.sumOfMinutes(c.minutes)
	a.index.open = newChunk(c.to, 0)
}

func (a *audit) sumOfPostings(term string, postings []uint64) (sum uint64) {
	first, ofTerm := a.store.First(), maphash.String(a.seed, term)
	if List(term[0]) == Actions && term[1] != 'r' {
		first = a.firstAction
	}
	for _, n := range postings {
		if n >= first {
			sum += maphash.Comparable(a.seed, [2]uint64{ofTerm, n})
		}
	}
	return sum
}

// sumOfMinutes is the same however a minute is parted among chunks.
func (a *audit) sumOfMinutes(minutes []Minute) (sum uint64) {
	for _, m := range minutes {
		for i, count := range []uint64{m.Permitted, m.Refused, m.Infractions} {
			if m.Number >= a.firstMinute {
				sum += count * maphash.Comparable(a.seed, [2]int64{m.Number, int64(i)})
			}
		}
	}
	return sum
}

func (a *audit) takeKey(item *badger.Item) error {
	switch key := item.Key(); key[0] {
	case keyRecord:
		if len(key) != 9 || numberOf(item) < a.store.First() {
			return errors.New("it is of no record of the journal")
		}
	case keyEnded:
		a.ended--
	case keyReceipt:
		a.receipts--
	case keyVersion:
		a.versionKey++
		if c, err := a.store.Catalog(a.versionKey); err != nil {
			return err
		} else if c.Version != a.versionKey {
			return fmt.Errorf("it leads to version %d of the policies", c.Version)
		}
	case keyPostings:
		return readValue(item, func(gaps []byte) error { return a.takePostings(key, gaps) })
	case keyMinutes:
		return readValue(item, func(value []byte) error {
			minutes, err := appendMinutes(nil, value)
			a.minutes -= a.sumOfMinutes(minutes)
			return err
		})
	case keyFormat, keyIdentity, keyIndexed, keyFirst, keyDeployed, keyReplica, keyScratch:
	default:
		return errors.New("it is of an unknown kind")
	}
	return nil
}

func (a *audit) takePostings(key, gaps []byte) error {
	if len(key) < 1+3+8 {
		return errCut
	}
	term, first := string(key[1:len(key)-8]), binary.BigEndian.Uint64(key[len(key)-8:])
	if List(term[0]) != Actions || term[1] != 's' {
		postings, err := appendRun(nil, first, gaps)
		a.postings -= a.sumOfPostings(term, postings)
		return err
	}
	if first >= a.firstAction && string(key) != string(statusKey(a.statuses[first], first)) {
		return fmt.Errorf("action %d has not that status in the journal", first)
	}
	delete(a.statuses, first)
	return nil
}

func (a *audit) balance() error {
	switch {
	case a.ended < 0:
		return fmt.Errorf("jobs that have not ended in the journal have keys that say so: %d", -a.ended)
	case a.receipts < 0:
		return fmt.Errorf("ids that are not in the journal have answers: %d", -a.receipts)
	case a.versionKey < a.lastVersion:
		return fmt.Errorf("the key of version %d of the policies is missing", a.versionKey+1)
	case a.indexed > a.store.Committed() || a.postings != 0 || len(a.statuses) > 0:
		return errors.New("the index's postings do not agree with the journal; a backup of it, restored, has a new index")
	case a.minutes != 0:
		return errors.New("the index's counts by minute do not agree with the journal; a backup of it, restored, has a new index")
	}
	return nil
}
