package pip

import (
	"encoding/binary"

	"github.com/heimdall-pdp/heimdall/pdp/internal/timetracker"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// keeping is what a view's cells keep of their members.
type keeping uint8

const (
	keepTally    keeping = iota // a count and a sum
	keepRanged                  // the same, in a tree by the measure
	keepLeast                   // the values, in a tree
	keepGreatest                // the values negated, in a tree
	keepValues                  // how often each value occurs
	keepKeys                    // the values, for other views to join
	keepList                    // the events, to be scanned
)

// view is the state behind one or more queries.
type view struct {
	// id is equal for two views exactly if they would hold the same state.
	id     string
	denied bool
	// filter is tried once, as an event arrives.
	filter []*policy.Expr
	// unrouted is the filter without the terms that routing has seen to.
	unrouted []*policy.Expr
	// groupBy gives the key of an event's cell.
	groupBy []grouping
	// steps are tried whenever the event's standing is worked out.
	steps []step
	// joins and measure are those among the steps.
	joins     []*join
	measure   *policy.Expr
	each      *policy.Expr
	eachByAge byAge
	keeps     keeping

	// lists makes the view list the events that would be an error. They go to
	// the cell of their first listDepth keys, since the error comes before the
	// terms of the other keys.
	lists     bool
	listDepth int
	// extremeOnly lets a tree drop all permanent values but the first.
	extremeOnly bool
	// forgets lets keys, which are jobs, go once their job is over.
	forgets bool
	// fields are those that the view needs of an event that it keeps.
	fields []xspl.Field

	cells       map[string]*cell
	timers      timetracker.Queue[*entry]
	provisional map[uint64]*entry
	// One event asks for the same cell, and the same key, several times.
	recent    *cell
	recentKey recentKey
}

type grouping struct {
	key *policy.Expr
	// required drops an event whose key is absent, as it can equal nothing.
	required bool
}

// step is a condition, a measure that must have a value, or a join.
type step struct {
	condition *policy.Expr
	byAge     byAge
	trend     trend
	measure   *policy.Expr
	strict    bool // an absent measure is an error
	join      *join
	// safeBefore means that no earlier step can be an error.
	safeBefore bool
}

// cell is one group of a view.
type cell struct {
	view *view
	key  string
	// entries counts those that point here, whatever their standing.
	entries int

	tally  tally
	tree   *tree
	first  *decimal.Sum // of an extremeOnly tree, its one permanent value
	values map[string]int64
	keys   map[string]*joinKey
	listed []*entry
}

func (v *view) find(key []byte) *cell {
	if v.recent == nil || v.recent.key != string(key) {
		v.recent = v.cells[string(key)]
	}
	return v.recent
}

func (v *view) cell(key []byte) *cell {
	c := v.find(key)
	if c == nil {
		c = &cell{view: v, key: string(key)}
		v.cells[c.key] = c
	}
	return c
}

func (c *cell) dropIfEmpty() {
	if c.entries == 0 && c.tally.count == 0 && c.tree == nil && len(c.values)+len(c.keys)+len(c.listed) == 0 {
		delete(c.view.cells, c.key)
		c.view.recent = nil
	}
}

// appendKeyPart appends the ith of the values that make up the cell's key.
func (c *cell) appendKeyPart(b []byte, i int) []byte {
	for rest := c.key; ; i-- {
		n, size := binary.Uvarint([]byte(rest[:min(len(rest), binary.MaxVarintLen32)]))
		if i == 0 {
			return append(b, rest[:size+int(n)]...)
		}
		rest = rest[size+int(n):]
	}
}

// listCell returns the cell that lists c's events.
func (c *cell) listCell() *cell {
	if c.view.listDepth == len(c.view.groupBy) {
		return c
	}
	var key []byte
	for i := range c.view.listDepth {
		key = c.appendKeyPart(key, i)
	}
	return c.view.cell(key)
}

// contribution is what a member adds to its cell.
type contribution struct {
	// value is for views that keep values or keys, and line for the others.
	value   xspl.Value
	line    tally
	measure decimal.Sum // as of time 0
}

// apply adds a contribution, or with a negative sign retracts it. A permanent
// one is never retracted.
func (x *Index) apply(c *cell, with *contribution, sign int64, permanent bool) {
	switch v := c.view; v.keeps {
	case keepTally:
		c.tally.add(&with.line, sign)
	case keepRanged:
		c.tree = c.tree.with(with.measure, &with.line, sign)
	case keepLeast, keepGreatest:
		c.order(with.line.atEpoch, sign, permanent && v.extremeOnly)
	case keepValues:
		if c.values == nil {
			c.values = map[string]int64{}
		}
		key := string(with.value.AppendKey(x.key[:0]))
		if c.values[key] += sign; c.values[key] == 0 {
			delete(c.values, key)
		}
	case keepKeys:
		x.applyKey(c, with.value, sign, permanent)
	}
}

func (c *cell) order(measure decimal.Sum, sign int64, replaces bool) {
	if c.view.keeps == keepGreatest {
		measure = decimal.Sum{}.Sub(measure)
	}
	single := tally{count: 1}
	if replaces {
		switch {
		case c.first == nil:
			c.first = new(decimal.Sum)
		case c.first.Cmp(measure) <= 0:
			return
		default:
			c.tree = c.tree.with(*c.first, &single, -1)
		}
		*c.first = measure
	}
	c.tree = c.tree.with(measure, &single, sign)
}
