package decimal

import (
	"cmp"
	"math/bits"
)

// Sum is a running total with 64 bits more room than a [Number], so that the
// order of its terms never matters and only the final total can overflow.
// The zero value is 0.
type Sum struct{ hi, mid, lo uint64 } // two's complement

// Sum returns a as a total.
func (a Number) Sum() Sum { return Sum{uint64(a.hi >> 63), uint64(a.hi), a.lo} }

// PerNano returns the rate a per second as a rate per nanosecond, and whether
// that is exact.
func (a Number) PerNano() (Sum, bool) {
	hi, lo := a.magnitude()
	lo, rest := bits.Div64(hi%nano, lo, nano)
	s := Sum{0, hi / nano, lo}
	if a.hi < 0 {
		s = Sum{}.Sub(s)
	}
	return s, rest == 0
}

// Add returns s + t.
func (s Sum) Add(t Sum) Sum {
	w0, carry := bits.Add64(s.lo, t.lo, 0)
	w1, carry := bits.Add64(s.mid, t.mid, carry)
	return Sum{s.hi + t.hi + carry, w1, w0}
}

// Sub returns s - t.
func (s Sum) Sub(t Sum) Sum {
	w0, borrow := bits.Sub64(s.lo, t.lo, 0)
	w1, borrow := bits.Sub64(s.mid, t.mid, borrow)
	return Sum{s.hi - t.hi - borrow, w1, w0}
}

// Times returns s × n.
func (s Sum) Times(n int64) Sum {
	if n < 0 {
		s, n = Sum{}.Sub(s), -n
	}
	product := mul128(s.mid, s.lo, uint64(n))
	product.hi += s.hi * uint64(n)
	return product
}

// Cmp returns -1, 0 or 1 as s is less than, equal to or greater than t.
func (s Sum) Cmp(t Sum) int {
	switch {
	case s.hi != t.hi:
		return cmp.Compare(int64(s.hi), int64(t.hi))
	case s.mid != t.mid:
		return cmp.Compare(s.mid, t.mid)
	}
	return cmp.Compare(s.lo, t.lo)
}

// Number returns the total, or [ErrOverflow].
func (s Sum) Number() (Number, error) {
	negative, m := s.magnitude()
	if m.hi != 0 {
		return Number{}, ErrOverflow
	}
	return signed(negative, m.mid, m.lo)
}

// Mean returns s ÷ n for a positive n.
func (s Sum) Mean(n int64) (Number, error) {
	negative, m := s.magnitude()
	mean, _, err := quotient(negative, m, uint64(n))
	return mean, err
}

func (s Sum) magnitude() (negative bool, m Sum) {
	if int64(s.hi) < 0 {
		return true, Sum{}.Sub(s)
	}
	return false, s
}

// Bits returns the representation that [SumFromBits] reads.
func (s Sum) Bits() (hi, mid, lo uint64) { return s.hi, s.mid, s.lo }

// SumFromBits is the inverse of [Sum.Bits]. The three words are one integer in
// two's complement, which counts units of the last decimal place.
func SumFromBits(hi, mid, lo uint64) Sum { return Sum{hi, mid, lo} }
