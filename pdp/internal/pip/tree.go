package pip

import (
	"math/rand/v2"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
)

// tally counts values and sums them as a line in time.
type tally struct {
	count int64
	// atEpoch is where the line was at time 0, and rate its rise in a nanosecond.
	atEpoch, rate decimal.Sum
}

func tallyOf(m motion, at xspl.Time) tally {
	t := tally{count: 1, atEpoch: m.value.Number().Sum()}
	if m.moves() {
		t.rate, _ = m.slope.PerNano()
		t.atEpoch = t.atEpoch.Sub(t.rate.Times(int64(at)))
	}
	return t
}

// add adds u if sign is 1, and takes it away if that is -1.
func (t *tally) add(u *tally, sign int64) {
	if t.count += sign * u.count; sign > 0 {
		t.atEpoch = t.atEpoch.Add(u.atEpoch)
		t.rate = t.rate.Add(u.rate)
	} else {
		t.atEpoch = t.atEpoch.Sub(u.atEpoch)
		t.rate = t.rate.Sub(u.rate)
	}
}

func (t *tally) at(now xspl.Time) decimal.Sum {
	if t.rate == (decimal.Sum{}) {
		return t.atEpoch
	}
	return t.atEpoch.Add(t.rate.Times(int64(now)))
}

// tree is a treap of tallies by a measure, in which each node also tallies its
// subtree. No library tree has such sums. A nil tree is empty.
type tree struct {
	measure     decimal.Sum
	own, total  tally
	priority    uint32
	left, right *tree
}

// with returns the tree with t added to, or taken from, a measure.
func (n *tree) with(measure decimal.Sum, t *tally, sign int64) *tree {
	if n == nil {
		return &tree{measure: measure, own: *t, total: *t, priority: rand.Uint32()}
	}
	n.total.add(t, sign)
	switch order := measure.Cmp(n.measure); {
	case order < 0:
		if n.left = n.left.with(measure, t, sign); n.left != nil && n.left.priority > n.priority {
			top := n.left
			n.left, top.right = top.right, n
			n.retotal()
			return top.retotal()
		}
	case order > 0:
		if n.right = n.right.with(measure, t, sign); n.right != nil && n.right.priority > n.priority {
			top := n.right
			n.right, top.left = top.left, n
			n.retotal()
			return top.retotal()
		}
	default:
		if n.own.add(t, sign); n.own.count == 0 {
			return merge(n.left, n.right)
		}
	}
	return n
}

func merge(low, high *tree) *tree {
	switch {
	case low == nil:
		return high
	case high == nil:
		return low
	case low.priority > high.priority:
		low.right = merge(low.right, high)
		return low.retotal()
	default:
		high.left = merge(low, high.left)
		return high.retotal()
	}
}

func (n *tree) retotal() *tree {
	n.total = n.own
	for _, child := range [...]*tree{n.left, n.right} {
		if child != nil {
			n.total.add(&child.total, 1)
		}
	}
	return n
}

// upTo tallies the measures that are at most limit.
func (n *tree) upTo(limit decimal.Sum) (t tally) {
	for n != nil {
		if n.measure.Cmp(limit) > 0 {
			n = n.left
			continue
		}
		if t.add(&n.own, 1); n.left != nil {
			t.add(&n.left.total, 1)
		}
		n = n.right
	}
	return t
}

// first returns the least measure that meets a test which, once met, stays met.
func (n *tree) first(meets func(decimal.Sum) bool) (measure decimal.Sum, found bool) {
	for n != nil {
		if meets(n.measure) {
			measure, found, n = n.measure, true, n.left
		} else {
			n = n.right
		}
	}
	return measure, found
}

func (n *tree) walk(visit func(*tree)) {
	if n != nil {
		n.left.walk(visit)
		visit(n)
		n.right.walk(visit)
	}
}
