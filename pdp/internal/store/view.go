package store

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/dgraph-io/badger/v4"

	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
)

// View reads the index, and the records that were on disk when it was made. After
// an error, or the end of its context, it finds nothing, and Close says why. It is
// not safe for concurrent use.
type View struct {
	store   *Store
	stopped func() error
	// The records, and the ids of actions, that it has are below these.
	records, actions uint64
	read             int
	err              error
	// iterators are those that are open.
	iterators map[*badger.Iterator]bool
}

// View returns a view, which must be closed.
func (s *Store) View(ctx context.Context) *View {
	actions := s.committedAction.Load() + 1 // first, so that each has its record
	return &View{store: s, stopped: ctx.Err, records: s.Committed(), actions: actions, iterators: map[*badger.Iterator]bool{}}
}

// Close returns the view's first error.
func (v *View) Close() error {
	for it := range v.iterators {
		it.Close()
	}
	return v.err
}

func (v *View) ok() bool {
	if v.err == nil {
		v.err = v.stopped()
	}
	return v.err == nil
}

func (v *View) fail(what string, err error) {
	if err != nil && v.err == nil {
		v.err = fmt.Errorf("read %s of the store in %s: %w", what, v.store.dir, err)
	}
}

// BytesRead returns the size of the records read so far.
func (v *View) BytesRead() int { return v.read }

// Record returns a record, or nil if it is not in the view or has been erased.
func (v *View) Record(n uint64) *monitor.Record {
	if n >= v.records || !v.ok() {
		return nil
	}
	record := new(monitor.Record)
	err := v.store.withItem(recordKey(n), func(item *badger.Item) error {
		v.read += int(item.ValueSize())
		return readValue(item, record.UnmarshalBinary)
	})
	if n < v.store.First() {
		return nil
	}
	if err != nil {
		v.fail(fmt.Sprint("record ", n), err)
		return nil
	}
	return record
}

// Postings are a term's.
type Postings struct {
	view   *View
	prefix []byte
	// Nothing from end on is in the view.
	end uint64
	// recent are those not yet in Badger.
	recent []uint64
	// ordered means that Badger has none that is greater than a recent one.
	ordered bool

	it *badger.Iterator
	// run is the entry at which it is, and is the one for all numbers from its
	// first up to reach. If it is empty, Badger has none up to reach.
	run   []uint64
	reach uint64
}

// Postings returns a term's. They are closed with the view at the latest.
func (v *View) Postings(t Term) *Postings {
	term := t.appendKey(nil)
	p := &Postings{view: v, prefix: append([]byte{keyPostings}, term...), end: v.records, ordered: t.by != 's'}
	if t.list == Actions && t.by != 'r' {
		p.end = v.actions
	}
	// Memory is read before Badger, so a chunk on its way is in one or both.
	var runs []run
	s := v.store
	s.indexMu.Lock()
	for _, c := range append(slices.Clip(s.sealed), s.open) {
		if i, known := c.byTerm[string(term)]; known {
			runs = append(runs, c.runs[i])
		}
		if !p.ordered {
			p.recent = c.appendActions(p.recent, t)
		}
	}
	s.indexMu.Unlock()
	slices.Sort(p.recent)
	for _, r := range runs {
		p.recent, _ = appendRun(p.recent, r.first, r.gaps) // they are of our own making
	}
	return p
}

func (c *chunk) appendActions(ids []uint64, with Term) []uint64 {
	for id, status := range c.outcomes {
		if ActionsWith(status) == with {
			ids = append(ids, id)
		}
	}
	return ids
}

var errCut = errors.New("a number is cut short")

func appendRun(postings []uint64, first uint64, gaps []byte) ([]uint64, error) {
	postings = append(slices.Grow(postings, 1+len(gaps)), first)
	for len(gaps) > 0 {
		gap, size := binary.Uvarint(gaps)
		if size <= 0 {
			return postings, errCut
		}
		first, gaps = first+gap, gaps[size:]
		postings = append(postings, first)
	}
	return postings, nil
}

// Floor returns the greatest of some ascending numbers that is at most n.
func Floor(ascending []uint64, n uint64) (uint64, bool) {
	i, found := slices.BinarySearch(ascending, n)
	if found {
		return n, true
	}
	if i == 0 {
		return 0, false
	}
	return ascending[i-1], true
}

// Floor returns the greatest posting that is at most n. It is fastest when n goes down.
func (p *Postings) Floor(n uint64) (uint64, bool) {
	if p.end == 0 || p.view.err != nil {
		return 0, false
	}
	n = min(n, p.end-1)
	recent, found := Floor(p.recent, n)
	if found && p.ordered {
		return recent, true
	}
	if p.it == nil || n > p.reach || len(p.run) > 0 && n < p.run[0] {
		p.load(n)
	}
	stored, isStored := Floor(p.run, n)
	return max(recent, stored), found || isStored
}

// nearby is how many entries are stepped over rather than sought, which goes
// through all of Badger's levels.
const nearby = 8

func (p *Postings) load(n uint64) {
	first := func() uint64 { return binary.BigEndian.Uint64(p.it.Item().Key()[len(p.prefix):]) }
	beyond := func() bool { return p.it.Valid() && first() > n }
	seek := p.it == nil || n > p.reach
	if p.it == nil {
		p.it = p.view.store.reader.NewIterator(badger.IteratorOptions{Reverse: true, Prefix: p.prefix})
		p.view.iterators[p.it] = true
	}
	for i := 0; !seek && i < nearby && beyond(); i++ {
		p.it.Next()
	}
	if seek || beyond() {
		p.it.Seek(binary.BigEndian.AppendUint64(slices.Clip(p.prefix), n))
	}
	if p.run, p.reach = p.run[:0], n; !p.view.ok() || !p.it.Valid() {
		return
	}
	p.view.fail("the index", readValue(p.it.Item(), func(gaps []byte) (err error) {
		p.run, err = appendRun(p.run, first(), gaps)
		p.reach = max(n, p.run[len(p.run)-1])
		return err
	}))
}

// Close lets go of what the postings hold.
func (p *Postings) Close() {
	if p.it != nil {
		p.it.Close()
		delete(p.view.iterators, p.it)
		p.it = nil
	}
}

// Minutes calls visit with the counts from a minute on, in no order. A minute
// may come in several parts.
func (v *View) Minutes(from int64, visit func(Minute)) {
	s := v.store
	s.indexMu.Lock()
	var minutes []Minute
	chunks := append(slices.Clip(s.sealed), s.open)
	for _, c := range chunks {
		minutes = append(minutes, c.minutes...)
	}
	s.indexMu.Unlock()
	flush := func() {
		for _, m := range minutes {
			if m.Number >= from {
				visit(m)
			}
		}
		minutes = minutes[:0]
	}
	flush()
	it := s.reader.NewIterator(badger.IteratorOptions{Prefix: []byte{keyMinutes}})
	defer it.Close()
	for it.Seek(minutesKey(from, 0)); it.Valid() && v.ok(); it.Next() {
		if binary.BigEndian.Uint64(it.Item().Key()[9:]) >= chunks[0].from {
			continue // it has been written since it was counted above
		}
		v.fail("the counts", readValue(it.Item(), func(value []byte) (err error) {
			minutes, err = appendMinutes(minutes, value)
			return err
		}))
		flush()
	}
}

func appendMinutes(minutes []Minute, value []byte) ([]Minute, error) {
	for len(value) > 0 {
		var n [4]uint64
		for i := range n {
			var size int
			if n[i], size = binary.Uvarint(value); size <= 0 {
				return minutes, errCut
			}
			value = value[size:]
		}
		minutes = append(minutes, Minute{int64(n[0]), n[1], n[2], n[3]})
	}
	return minutes, nil
}
