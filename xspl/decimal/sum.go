package decimal

import (
	"cmp"
	"math/bits"
)

// Sum is a running total with 64 bits more room than a [Number], so that the
// order of its terms never matters and only the final total can overflow.
// The zero value is 0.
type Sum [3]uint64 // two's complement, least significant word first

// Sum returns a as a total.
func (a Number) Sum() Sum { return Sum{a.lo, uint64(a.hi), uint64(a.hi >> 63)} }

// PerNano returns the rate a per second as a rate per nanosecond, and whether
// that is exact.
func (a Number) PerNano() (Sum, bool) {
	hi, lo := a.magnitude()
	lo, rest := bits.Div64(hi%nano, lo, nano)
	s := Sum{lo, hi / nano}
	if a.hi < 0 {
		s = Sum{}.Sub(s)
	}
	return s, rest == 0
}

// Add returns s + t.
func (s Sum) Add(t Sum) Sum {
	w0, carry := bits.Add64(s[0], t[0], 0)
	w1, carry := bits.Add64(s[1], t[1], carry)
	return Sum{w0, w1, s[2] + t[2] + carry}
}

// Sub returns s - t.
func (s Sum) Sub(t Sum) Sum {
	w0, borrow := bits.Sub64(s[0], t[0], 0)
	w1, borrow := bits.Sub64(s[1], t[1], borrow)
	return Sum{w0, w1, s[2] - t[2] - borrow}
}

// Times returns s × n.
func (s Sum) Times(n int64) Sum {
	if n < 0 {
		s, n = Sum{}.Sub(s), -n
	}
	product := Sum(mul128(s[1], s[0], uint64(n)))
	product[2] += s[2] * uint64(n)
	return product
}

// Cmp returns -1, 0 or 1 as s is less than, equal to or greater than t.
func (s Sum) Cmp(t Sum) int {
	switch {
	case s[2] != t[2]:
		return cmp.Compare(int64(s[2]), int64(t[2]))
	case s[1] != t[1]:
		return cmp.Compare(s[1], t[1])
	}
	return cmp.Compare(s[0], t[0])
}

// Number returns the total, or [ErrOverflow].
func (s Sum) Number() (Number, error) {
	negative, m := s.magnitude()
	if m[2] != 0 {
		return Number{}, ErrOverflow
	}
	return signed(negative, m[1], m[0])
}

// Mean returns s ÷ n for a positive n.
func (s Sum) Mean(n int64) (Number, error) {
	negative, m := s.magnitude()
	mean, _, err := quotient(negative, m, uint64(n))
	return mean, err
}

func (s Sum) magnitude() (negative bool, m Sum) {
	if int64(s[2]) < 0 {
		return true, Sum{}.Sub(s)
	}
	return false, s
}
