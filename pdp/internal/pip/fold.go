package pip

import (
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// fold works out a query's aggregate from the cells and values that it chose.
func (x *Index) fold(q *query) (xspl.Value, error) {
	switch {
	case q.expr.Op == policy.InSet:
		if clear(q.lookup); q.lookup == nil {
			q.lookup = map[xspl.Value]bool{}
		}
		for _, v := range q.listed {
			q.lookup[v] = true
		}
		return xspl.Value{}, nil
	case q.keeps == keepTally || q.keeps == keepRanged:
		return x.foldTally(q)
	case q.keeps == keepValues:
		return x.foldDistinct(q)
	case q.keeps != keepList:
		if extreme, found := q.extreme(x.now); found {
			q.listed = append(q.listed, extreme)
		}
	}
	return eval.Aggregate(q.expr, q.listed)
}

func (x *Index) foldTally(q *query) (xspl.Value, error) {
	var total tally
	for _, c := range q.cells {
		if q.keeps == keepTally {
			total.add(&c.tally, c.sign)
		} else if q.low.Cmp(q.high) <= 0 {
			total.add(new(c.tree.upTo(q.high)), c.sign)
			total.add(new(c.tree.upTo(q.low.Sub(least))), -c.sign)
		}
	}
	for _, v := range q.listed {
		total.add(&tally{count: 1, atEpoch: v.Number().Sum()}, 1)
	}
	return q.valueOf(&total, x.now)
}

// valueOf gives a Count, Sum or Average from the tally of its members.
func (q *query) valueOf(total *tally, now xspl.Time) (xspl.Value, error) {
	if q.expr.Op == policy.Count {
		return xspl.Int(total.count), nil
	}
	return eval.Total(q.expr, total.at(now), total.count)
}

// extreme finds the first measure that the exclusions do not cancel.
func (q *query) extreme(now xspl.Time) (xspl.Value, bool) {
	remains := func(measure decimal.Sum) bool {
		if len(q.views) == 1 {
			return true
		}
		n := int64(0)
		for _, c := range q.cells {
			n += c.sign * c.tree.upTo(measure).count
		}
		return n > 0
	}
	best := highest
	for _, c := range q.cells {
		if c.view != q.views[0] {
			break
		}
		if measure, found := c.tree.first(remains); found && measure.Cmp(best) < 0 {
			best = measure
		}
	}
	if best == highest {
		return xspl.Value{}, false
	}
	if q.keeps == keepGreatest {
		best = decimal.Sum{}.Sub(best)
	}
	n, _ := best.Add(q.rate.Times(int64(now))).Number() // a member's own value
	return eval.Typed(q.expr, n), true
}

// occurrences counts the members in cells that have a value.
func (q *query) occurrences(key string) (n int64) {
	for _, c := range q.cells {
		n += c.sign * c.values[key]
	}
	return n
}

// foldDistinct starts from the cell with the most values, and corrects its
// count for those of the others.
func (x *Index) foldDistinct(q *query) (xspl.Value, error) {
	main, others := &cell{}, 0
	for _, c := range q.cells {
		if others += len(c.values); c.view == q.views[0] && len(c.values) > len(main.values) {
			main = c.cell
		}
	}
	others -= len(main.values)
	count := int64(len(main.values))
	if err := x.charge(q, others); err != nil || others+len(q.listed) == 0 {
		return xspl.Int(count), err
	}
	present := map[string]bool{}
	for _, c := range q.cells {
		if c.cell != main {
			for key := range c.values {
				present[key] = q.occurrences(key) > 0
			}
		}
	}
	for _, v := range q.listed {
		present[string(v.AppendKey(nil))] = true
	}
	for key, is := range present {
		if was := main.values[key] > 0; is && !was {
			count++
		} else if was && !is {
			count--
		}
	}
	return xspl.Int(count), nil
}
