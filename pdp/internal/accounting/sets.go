package accounting

import (
	"iter"
	"math"

	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
)

// set is numbers of records, or ids of actions.
type set interface {
	// Floor returns the greatest member that is at most n.
	Floor(n uint64) (uint64, bool)
}

// listed is a set in ascending order.
type listed []uint64

func (l listed) Floor(n uint64) (uint64, bool) { return store.Floor(l, n) }

// span is the numbers from one up to, and without, another.
type span struct{ from, to uint64 }

func (s span) Floor(n uint64) (uint64, bool) {
	n = min(n, s.to-1)
	return n, s.from <= n && n < s.to
}

type union []set

func (u union) Floor(n uint64) (greatest uint64, found bool) {
	for _, s := range u {
		if member, ok := s.Floor(n); ok {
			greatest, found = max(greatest, member), true
		}
	}
	return greatest, found
}

// intersection lets each set in turn skip to its next member, so it costs about
// what the sparsest does.
type intersection []set

func (x intersection) Floor(n uint64) (uint64, bool) {
	for i, agreed := 0, 0; agreed < len(x); i = (i + 1) % len(x) {
		member, ok := x[i].Floor(n)
		if !ok {
			return 0, false
		}
		if agreed++; member < n {
			n, agreed = member, 1
		}
	}
	return n, true
}

// descending yields a set's members.
func descending(s set) iter.Seq[uint64] {
	return func(yield func(uint64) bool) {
		n, ok := s.Floor(math.MaxUint64)
		for ok && yield(n) && n > 0 {
			n, ok = s.Floor(n - 1)
		}
	}
}

// boundary returns a number that the members for which early holds are below, and
// the others are not. early must hold for all members before one for which it does.
func boundary(s set, early func(uint64) bool) uint64 {
	last, ok := s.Floor(math.MaxUint64)
	if !ok {
		return 0
	}
	low, high := uint64(0), last+1
	for low < high {
		middle := low + (high-low)/2
		if member, ok := s.Floor(middle); !ok || member < low || early(member) {
			low = middle + 1
		} else {
			high = member
		}
	}
	return low
}
