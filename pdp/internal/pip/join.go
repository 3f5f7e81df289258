package pip

import (
	"math"
	"slices"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// join is a term such as .job NOT IN Concluded.job.
type join struct {
	item    *policy.Expr
	negated bool
	// view keeps the other set's keys.
	view *view
	// keyParts says which parts of our cell's key make the key of its cell.
	keyParts []int
	wholeKey bool
}

// joinKey is a value of a joined set, and the entries that depend on it. There
// is one for each job in a window, so it is kept to 32 bytes.
type joinKey struct {
	// count is how many members have the value, or one of the marks below.
	count    int32
	watching int32
	// The watchers include dropped entries, until their places are needed.
	few  [2]*entry
	more *[]*entry
}

type recentKey struct {
	cell *cell
	item []byte
	key  *joinKey
}

const (
	// fixed marks a key that will never go.
	fixed = math.MaxInt32 - 1
	// over marks a fixed key that no new entry will ask for.
	over = math.MaxInt32
)

// locate puts into x.key the key of the joined cell, followed by the item of
// the event in x.own, and returns the two.
func (x *Index) locate(j *join, c *cell) (cellKey, item []byte, present bool) {
	key := x.key[:0]
	if j.wholeKey {
		key = append(key, c.key...)
	} else {
		for _, i := range j.keyParts {
			key = c.appendKeyPart(key, i)
		}
	}
	n := len(key)
	value, _ := x.own.Value(j.item) // items cannot fail
	x.key = value.AppendKey(key)
	return x.key[:n], x.key[n:], !value.Absent()
}

// passes tries a join on the event in x.own; watches means that it may change.
func (x *Index) passes(j *join, c *cell) (passes, watches bool) {
	cellKey, item, present := x.locate(j, c)
	count := int32(0)
	if other := j.view.find(cellKey); other != nil {
		if k := other.findKey(item); k != nil {
			count = k.count
		}
	}
	return (count > 0) != j.negated, present && count < fixed
}

func (c *cell) findKey(item []byte) *joinKey {
	recent := &c.view.recentKey
	if recent.cell != c || string(recent.item) != string(item) {
		recent.cell, recent.item, recent.key = c, append(recent.item[:0], item...), c.keys[string(item)]
	}
	return recent.key
}

func (c *cell) joinKey(item []byte) *joinKey {
	k := c.findKey(item)
	if k == nil {
		if c.keys == nil {
			c.keys = map[string]*joinKey{}
		}
		k = &joinKey{}
		c.keys[string(item)], c.view.recentKey.key = k, k
	}
	return k
}

func (c *cell) dropKeyIfIdle(item []byte, k *joinKey) {
	if k.watching > 0 {
		return
	}
	if k.few, k.more = [2]*entry{}, nil; k.count == 0 || k.count == over {
		delete(c.keys, string(item))
		c.view.recentKey.cell = nil
		c.dropIfEmpty()
	}
}

func (x *Index) watch(j *join, e *entry) {
	x.own.Member = *e.row
	if cellKey, item, present := x.locate(j, e.cell); present {
		j.view.cell(cellKey).joinKey(item).add(e)
	}
}

func dropped(e *entry) bool { return e == nil || e.row == nil }

func (k *joinKey) add(e *entry) {
	k.watching++
	if i := slices.IndexFunc(k.few[:], dropped); i >= 0 {
		k.few[i] = e
		return
	}
	if k.more == nil {
		k.more = new([]*entry)
	} else if n := len(*k.more); n == cap(*k.more) && n > 2*int(k.watching) {
		*k.more = slices.DeleteFunc(*k.more, dropped)
	}
	*k.more = append(*k.more, e)
}

// watchers calls visit with each entry that depends on k. It may drop any.
func (k *joinKey) watchers(visit func(*entry)) {
	few, more := k.few, k.more
	for _, e := range few {
		if !dropped(e) {
			visit(e)
		}
	}
	for i := 0; more != nil && i < len(*more); i++ {
		if e := (*more)[i]; !dropped(e) {
			visit(e)
		}
	}
}

func (x *Index) unwatch(j *join, e *entry) {
	x.own.Member = *e.row
	if cellKey, item, present := x.locate(j, e.cell); present {
		other := j.view.find(cellKey)
		k := other.findKey(item)
		k.watching--
		other.dropKeyIfIdle(item, k)
	}
}

// applyKey counts a member's value, and revises the entries that this concerns.
func (x *Index) applyKey(c *cell, value xspl.Value, sign int64, permanent bool) {
	x.key = value.AppendKey(x.key[:0])
	k := c.joinKey(x.key)
	was := k.count
	switch {
	case was >= fixed:
	case permanent:
		k.count = fixed
	default:
		// A key that was over and dropped may still have a member to retract.
		k.count = max(0, was+int32(sign))
	}
	c.dropKeyIfIdle(x.key, k)
	if k.count == was || was > 0 && k.count > 0 && !permanent {
		return
	}
	k.watchers(x.revise)
}

// forget lets go of the key of a job that is over.
func (x *Index) forget(v *view, final xspl.Event) {
	if !x.cellKey(v, final) {
		return
	}
	if c := v.find(x.key); c != nil {
		x.key = final.Get(xspl.FieldJob).AppendKey(x.key[:0])
		if k := c.findKey(x.key); k != nil && k.count == fixed {
			k.count = over
			c.dropKeyIfIdle(x.key, k)
		}
	}
}
