package pip

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// query answers one aggregate from its views.
type query struct {
	expr *policy.Expr
	*layout
	rest  *policy.Set
	keeps keeping
	// views has one for each subset of the exclusions; the first has none.
	views []*view
	// reach counts the events that get as far as a term whose other side can
	// fail. That failure is an error only if there are any.
	reach map[int]*query
	// prepared are the terms with a side to evaluate for each decision, and
	// keyed, for each view, those whose values make its keys.
	prepared []int
	keyed    [][]int
	direct   [][]*keyOfCurrent
	// rate is how fast the measures in the views' trees move.
	rate decimal.Sum

	// What the last evaluation selected. A query is never inside itself.
	values    [][]xspl.Value // by term, for groups and exclusions
	low, high decimal.Sum    // the range of the measure, as of time 0
	cells     []signedCell
	listed    []xspl.Value // of the listed events that are members
	rows      []xspl.Event

	// What it gave, and in which evaluation.
	evaluation uint64
	result     xspl.Value
	err        error
	lookup     map[xspl.Value]bool
}

type signedCell struct {
	*cell
	sign int64
}

var (
	lowest  = decimal.SumFromBits(1<<63+1, 0, 0)
	highest = decimal.SumFromBits(math.MaxInt64, 0, 0)
	// least is the gap between one number and the next.
	least = decimal.SumFromBits(0, 0, 1)
)

var opposite = map[policy.Op]policy.Op{
	policy.Less: policy.GreaterEqual, policy.LessEqual: policy.Greater, policy.Greater: policy.LessEqual, policy.GreaterEqual: policy.Less,
}

// Aggregate implements [eval.History].
func (x *Index) Aggregate(s *eval.Scope, e *policy.Expr) (xspl.Value, error) {
	q := x.queries[e]
	x.run(s, q)
	return q.result, q.err
}

// Contains implements [eval.History].
func (x *Index) Contains(s *eval.Scope, e *policy.Expr, v xspl.Value) (bool, error) {
	q := x.queries[e]
	if x.run(s, q); q.err != nil {
		return false, q.err
	}
	x.key = v.AppendKey(x.key[:0])
	return q.lookup[v] || q.occurrences(string(x.key)) > 0, nil
}

func (x *Index) run(s *eval.Scope, q *query) {
	if q.evaluation == x.evaluation && q.expr.Uses&policy.UsesBound == 0 {
		return
	}
	q.evaluation, q.result = x.evaluation, xspl.Value{}
	if q.direct != nil && x.runDirect(s, q) {
		return
	}
	if q.err = x.choose(s, q); q.err == nil {
		q.result, q.err = x.fold(q)
	}
}

// choose finds the cells and the listed events that make up the set for ce.
func (x *Index) choose(s *eval.Scope, q *query) error {
	q.cells, q.listed, q.low, q.high = q.cells[:0], q.listed[:0], lowest, highest
	empty := false
	for _, i := range q.prepared {
		possible, err := x.prepare(s, q, i)
		if err != nil {
			return x.reached(s, q.reach[i], err)
		}
		if empty = !possible; empty && i < q.risk {
			return nil
		} else if empty {
			break
		}
	}
	for subset, v := range q.views {
		x.advance(v)
		if !empty {
			if err := x.gather(q, subset, len(v.groupBy)); err != nil {
				return err
			}
		}
	}
	return x.scan(s, q, empty)
}

// reached returns the error that a term's other side gave, if any event gets
// as far as that term.
func (x *Index) reached(s *eval.Scope, reach *query, err error) error {
	if reach == nil {
		return err // only the work limit fails unforeseen
	}
	if reach.err = x.choose(s, reach); reach.err != nil {
		return reach.err
	}
	if count, _ := x.fold(reach); count == xspl.Int(0) {
		return nil
	}
	return err
}

// prepare evaluates the side of a term that reads no member, and reports
// whether any member can pass.
func (x *Index) prepare(s *eval.Scope, q *query, i int) (possible bool, err error) {
	t := &q.terms[i]
	switch t.role {
	case guard:
		return s.Holds(t.whole)
	case joined:
		_, err = x.Contains(s, t.test, xspl.Value{})
	case group, exclusion:
		v, err := s.Operand(t.test, t.side)
		q.values[i] = choices(q.values[i][:0], t.test.Op, v)
		return t.role == exclusion || len(q.values[i]) > 0, err
	case bound:
		v, err := s.Operand(t.test, t.side)
		op, negated := t.test.Op.Mirror(), t.test != t.whole
		if negated {
			op = opposite[op]
		}
		if !v.Absent() {
			q.narrow(op, v.Number().Sum().Sub(q.rate.Times(int64(x.now))))
		}
		return negated || !v.Absent(), err
	}
	return true, err
}

// choices appends the distinct values that equal v, or are in it.
func choices(values []xspl.Value, op policy.Op, v xspl.Value) []xspl.Value {
	if op == policy.Equal {
		if v.Absent() {
			return values
		}
		return append(values, v)
	}
	seen := map[xspl.Value]bool{{}: true}
	for element := range v.Elements() {
		if !seen[element] {
			seen[element], values = true, append(values, element)
		}
	}
	return values
}

// narrow keeps to the measures for which "measure op limit" holds.
func (q *query) narrow(op policy.Op, limit decimal.Sum) {
	switch op {
	case policy.Less:
		limit = limit.Sub(least)
	case policy.Greater:
		limit = limit.Add(least)
	}
	if op <= policy.LessEqual && limit.Cmp(q.high) < 0 {
		q.high = limit
	} else if op >= policy.Greater && limit.Cmp(q.low) > 0 {
		q.low = limit
	}
}

// gather appends to q.cells those of a view for every choice of its first keys.
func (x *Index) gather(q *query, subset, depth int) error {
	keyed, combinations := q.keyed[subset][:depth], 1
	for _, i := range keyed {
		combinations = min(combinations*len(q.values[i]), math.MaxInt32)
	}
	if err := x.charge(q, max(0, combinations-1)); err != nil {
		return err
	}
	for n := range combinations {
		key := x.key[:0]
		for _, i := range keyed {
			if values := q.values[i]; len(values) == 1 {
				key = values[0].AppendKey(key)
			} else {
				key, n = values[n%len(values)].AppendKey(key), n/len(values)
			}
		}
		x.key = key
		if c := q.views[subset].find(key); c != nil {
			q.cells = append(q.cells, signedCell{c, signOf(subset)})
		}
	}
	return nil
}

func (x *Index) charge(q *query, work int) error {
	if work == 0 {
		return nil
	}
	if x.work += work; x.work > x.workLimit {
		return &eval.Error{At: q.expr.Source, Cause: fmt.Errorf("this takes more than the work limit of %d events; heimdall check --plan shows why", x.workLimit)}
	}
	return nil
}

// scan gives the listed events to the plain evaluator.
func (x *Index) scan(s *eval.Scope, q *query, empty bool) error {
	v, counted := q.views[0], len(q.cells)
	listing := q.cells
	if empty || v.listDepth < len(v.groupBy) {
		if err := x.gather(q, 0, v.listDepth); err != nil {
			return err
		}
		listing, q.cells = q.cells[counted:], q.cells[:counted]
	}
	size := 0
	for _, c := range listing {
		size += len(c.listed)
	}
	if err := x.charge(q, size); err != nil || size == 0 {
		return err
	}
	err := q.evaluate(s, listing, false)
	if err != nil && x.work <= x.workLimit {
		// Lists are in no order, but the error to report is the earliest event's.
		err = q.evaluate(s, listing, true)
	}
	return err
}

func (q *query) evaluate(s *eval.Scope, listing []signedCell, inOrder bool) error {
	q.rows = q.rows[:0]
	for _, c := range listing {
		for _, e := range c.listed {
			q.rows = append(q.rows, *e.row)
		}
	}
	if inOrder {
		slices.SortFunc(q.rows, func(a, b xspl.Event) int { return cmp.Compare(a.Seq, b.Seq) })
	}
	members, err := s.Filter(q.rest, q.rows)
	if err == nil {
		q.listed, err = s.Each(q.expr, members, q.listed[:0])
	}
	return err
}
