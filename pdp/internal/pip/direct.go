package pip

import (
	"math/bits"

	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// keyOfCurrent is a value of ce that names a group. Queries share it, so that
// it is worked out once for each ce.
type keyOfCurrent struct {
	expr *policy.Expr
	// key is empty for an absent value.
	key        []byte
	evaluation uint64
}

// direct returns the keys of each view's cell, if a query is a count or a sum
// that needs nothing but fields of ce to find its cells, and nil otherwise.
func (p *planner) direct(q *query) [][]*keyOfCurrent {
	if q.keeps != keepTally || q.views[0].listDepth < len(q.views[0].groupBy) {
		return nil
	}
	keys := map[int]*keyOfCurrent{}
	for _, i := range q.prepared {
		t := q.terms[i]
		if t.role != group && t.role != exclusion || t.test.Op != policy.Equal || t.whole.MayFail || t.test.Args[t.side].Uses != policy.UsesCurrent {
			return nil
		}
		name := t.equated()
		if p.keys[name] == nil {
			p.keys[name] = &keyOfCurrent{expr: t.test.Args[t.side]}
		}
		keys[i] = p.keys[name]
	}
	direct := make([][]*keyOfCurrent, len(q.views))
	for subset, keyed := range q.keyed {
		for _, i := range keyed {
			direct[subset] = append(direct[subset], keys[i])
		}
	}
	return direct
}

func (x *Index) keyOf(s *eval.Scope, k *keyOfCurrent) []byte {
	if k.evaluation < x.currentSince {
		k.key, k.evaluation = k.key[:0], x.evaluation
		if v, _ := s.Value(k.expr); !v.Absent() {
			k.key = v.AppendKey(k.key)
		}
	}
	return k.key
}

// runDirect is the short way through choose and fold, which most decisions
// take. It gives up on a cell that lists events.
func (x *Index) runDirect(s *eval.Scope, q *query) (done bool) {
	var total tally
	for subset, v := range q.views {
		x.advance(v)
		c := x.directCell(s, v, q.direct[subset])
		if c == nil {
			continue
		}
		if len(c.listed) > 0 {
			return false
		}
		total.add(&c.tally, signOf(subset))
	}
	q.result, q.err = q.valueOf(&total, x.now)
	return true
}

func (x *Index) directCell(s *eval.Scope, v *view, parts []*keyOfCurrent) *cell {
	if len(parts) == 1 {
		if key := x.keyOf(s, parts[0]); len(key) > 0 {
			return v.find(key)
		}
		return nil
	}
	key := make([]byte, 0, 128)
	for _, part := range parts {
		if len(x.keyOf(s, part)) == 0 {
			return nil
		}
		key = append(key, part.key...)
	}
	return v.find(key)
}

// signOf tells whether the view of a subset of exclusions is added or taken away.
func signOf(subset int) int64 { return 1 - 2*int64(bits.OnesCount(uint(subset))&1) }
