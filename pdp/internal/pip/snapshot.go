package pip

import (
	"cmp"
	"errors"
	"slices"

	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
)

// The sizes of a sum and of a tally, in words.
const sumWords, tallyWords = 3, 7

var errUnfit = errors.New("the checkpoint does not fit the policies")

// Snapshot returns the state of x as of now. It shares no memory with x.
func (x *Index) Snapshot(now xspl.Time) *pb.History {
	x.now = max(x.now, now)
	h := &pb.History{Time: int64(x.now)}
	for _, v := range x.views {
		x.advance(v) // what has expired need not be saved
	}
	for _, v := range x.views {
		saved, cells := &pb.View{Id: v.id}, make(map[*cell]*pb.Cell, len(v.cells))
		for _, c := range v.cells {
			cells[c] = c.snapshot()
			saved.Cells = append(saved.Cells, cells[c])
		}
		for e := range v.entries() {
			c := cells[e.cell]
			c.Rows, c.Dues = append(c.Rows, wire.FromEvent(*e.row)), append(c.Dues, int64(e.due))
			c.Standings = append(c.Standings, int64(e.standing))
			if v.provisional[e.row.Seq] == e {
				c.Provisional = append(c.Provisional, e.row.Seq)
			}
		}
		h.Views = append(h.Views, saved)
	}
	return h
}

func (t *tally) appendTo(words []uint64) []uint64 {
	return appendSum(appendSum(append(words, uint64(t.count)), t.atEpoch), t.rate)
}

func appendSum(words []uint64, s decimal.Sum) []uint64 {
	hi, mid, lo := s.Bits()
	return append(words, hi, mid, lo)
}

func readSum(words []uint64) decimal.Sum { return decimal.SumFromBits(words[0], words[1], words[2]) }

func readTally(words []uint64) tally {
	return tally{int64(words[0]), readSum(words[1:]), readSum(words[1+sumWords:])}
}

func (c *cell) snapshot() *pb.Cell {
	saved := &pb.Cell{Key: []byte(c.key), Tally: c.tally.appendTo(nil)}
	c.tree.walk(func(n *tree) { saved.Tree = n.own.appendTo(appendSum(saved.Tree, n.measure)) })
	if c.first != nil {
		saved.First = appendSum(nil, *c.first)
	}
	for value, count := range c.values {
		saved.Values, saved.Counts = append(saved.Values, []byte(value)), append(saved.Counts, count)
	}
	for value, k := range c.keys {
		saved.Values, saved.Counts = append(saved.Values, []byte(value)), append(saved.Counts, int64(k.count))
	}
	return saved
}

// Restore gives a new index the state that one for the same program had.
// After an error the index is useless.
func (x *Index) Restore(h *pb.History) error {
	if !slices.EqualFunc(x.views, h.GetViews(), func(v *view, saved *pb.View) bool { return v.id == saved.GetId() }) {
		return errUnfit
	}
	x.now = xspl.Time(h.GetTime())
	rows := map[string]*xspl.Event{} // so that views share them again
	for i, v := range x.views {
		var entries []*entry
		for _, saved := range h.GetViews()[i].GetCells() {
			c := v.cell(saved.GetKey())
			if !c.restore(saved) {
				return errUnfit
			}
			for n, encoded := range saved.GetRows() {
				row := rows[string(encoded)]
				if row == nil {
					row = new(xspl.Event)
					if err := row.UnmarshalBinary(encoded); err != nil {
						return err
					}
					rows[string(encoded)] = row
				}
				e := &entry{row: row, cell: c, due: xspl.Time(saved.GetDues()[n]), standing: standing(saved.GetStandings()[n])}
				if x.attach(e, slices.Contains(saved.GetProvisional(), row.Seq)); e.standing.listed() {
					e.list()
				}
				entries = append(entries, e)
			}
		}
		slices.SortFunc(entries, func(a, b *entry) int { return cmp.Compare(a.due, b.due) })
		for _, e := range entries {
			if e.due != xspl.Never {
				v.timers.Set(e.due, e)
			}
		}
	}
	return nil
}

func (c *cell) restore(saved *pb.Cell) (ok bool) {
	rows := len(saved.GetRows())
	if len(saved.GetTally()) != tallyWords || len(saved.GetTree())%(sumWords+tallyWords) != 0 ||
		len(saved.GetValues()) != len(saved.GetCounts()) || len(saved.GetDues()) != rows || len(saved.GetStandings()) != rows {
		return false
	}
	c.tally = readTally(saved.GetTally())
	for node := range slices.Chunk(saved.GetTree(), sumWords+tallyWords) {
		c.tree = c.tree.with(readSum(node), new(readTally(node[sumWords:])), 1)
	}
	if len(saved.GetFirst()) == sumWords {
		c.first = new(readSum(saved.GetFirst()))
	}
	if c.view.keeps == keepValues {
		c.values = make(map[string]int64, len(saved.GetValues()))
	}
	for i, value := range saved.GetValues() {
		if c.view.keeps == keepValues {
			c.values[string(value)] = saved.GetCounts()[i]
		} else {
			c.joinKey(value).count = int32(saved.GetCounts()[i])
		}
	}
	return true
}
