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
}

// joinKey is a value of a joined set, and the entries that depend on it.
type joinKey struct {
	// count is how many members have the value, or one of the marks below.
	count    int32
	watching int32
	// watchers also holds dropped entries, until it has to grow.
	watchers []*entry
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
	x.key = x.key[:0]
	for _, i := range j.keyParts {
		x.key = c.appendKeyPart(x.key, i)
	}
	n := len(x.key)
	value, _ := x.own.Value(j.item) // items cannot fail
	x.key = value.AppendKey(x.key)
	return x.key[:n], x.key[n:], !value.Absent()
}

// passes tries a join on the event in x.own; watches means that it may change.
func (x *Index) passes(j *join, c *cell) (passes, watches bool) {
	cellKey, item, present := x.locate(j, c)
	count := int32(0)
	if other := j.view.cells[string(cellKey)]; other != nil {
		if k := other.keys[string(item)]; k != nil {
			count = k.count
		}
	}
	return (count > 0) != j.negated, present && count < fixed
}

func (c *cell) joinKey(item []byte) *joinKey {
	k := c.keys[string(item)]
	if k == nil {
		if c.keys == nil {
			c.keys = map[string]*joinKey{}
		}
		k = &joinKey{}
		c.keys[string(item)] = k
	}
	return k
}

func (c *cell) dropKeyIfIdle(item []byte, k *joinKey) {
	if k.watching > 0 {
		return
	}
	if k.watchers = nil; k.count == 0 || k.count == over {
		delete(c.keys, string(item))
		c.dropIfEmpty()
	}
}

func (x *Index) watch(j *join, e *entry) {
	x.own.Member = *e.row
	if cellKey, item, present := x.locate(j, e.cell); present {
		j.view.cell(cellKey).joinKey(item).add(e)
	}
}

func (k *joinKey) add(e *entry) {
	if len(k.watchers) == cap(k.watchers) && len(k.watchers) > 2*int(k.watching) {
		k.watchers = slices.DeleteFunc(k.watchers, func(e *entry) bool { return e.row == nil })
	}
	k.watchers = append(k.watchers, e)
	k.watching++
}

func (x *Index) unwatch(j *join, e *entry) {
	x.own.Member = *e.row
	if cellKey, item, present := x.locate(j, e.cell); present {
		other := j.view.cells[string(cellKey)]
		k := other.keys[string(item)]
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
	watchers := k.watchers
	c.dropKeyIfIdle(x.key, k)
	if k.count == was || was > 0 && k.count > 0 && !permanent {
		return
	}
	for _, e := range watchers {
		if e.row != nil {
			x.revise(e)
		}
	}
}

// forget lets go of the key of a job that is over.
func (x *Index) forget(v *view, final xspl.Event) {
	if !x.cellKey(v, final) {
		return
	}
	if c := v.cells[string(x.key)]; c != nil {
		x.key = final.Get(xspl.FieldJob).AppendKey(x.key[:0])
		if k := c.keys[string(x.key)]; k != nil && k.count == fixed {
			k.count = over
			c.dropKeyIfIdle(x.key, k)
		}
	}
}
