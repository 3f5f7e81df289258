// Package decimal is the arithmetic of xSPL: fixed-point numbers with 18
// decimal places and a magnitude under 10^20.
//
// Addition and subtraction are exact. Products and quotients round half to
// even at the last place. A result out of range is [ErrOverflow].
//
// The type is ours because indexes need what general libraries lack: equal
// numbers are equal bytes, and a [Sum] can take a term back without drift.
package decimal

import (
	"cmp"
	"encoding/binary"
	"errors"
	"math"
	"math/big"
	"math/bits"
)

const (
	places = 18
	unit   = 1e18 // the scaled form of 1
	nano   = 1e9  // the scaled form of 10^-9

	// 10^38, the scaled form of the first number out of range.
	limitHi, limitLo = 0x4b3b4ca85a86c47a, 0x098a224000000000
)

// Errors of arithmetic.
var (
	ErrOverflow       = errors.New("number out of range (the limit is 10^20)")
	ErrDivisionByZero = errors.New("division by zero")
)

// Number is a decimal. The zero value is 0, and == compares by value.
type Number struct {
	hi int64 // with lo, the number times 10^18 in two's complement
	lo uint64
}

// Int returns n.
func Int(n int64) Number { return scale(n, unit) }

// Nanos returns n billionths.
func Nanos(n int64) Number { return scale(n, nano) }

func scale(n int64, by uint64) Number {
	hi, lo := bits.Mul64(uint64(n), by)
	if n < 0 {
		hi -= by
	}
	return Number{int64(hi), lo}
}

func signed(negative bool, hi, lo uint64) (Number, error) {
	if hi > limitHi || hi == limitHi && lo >= limitLo {
		return Number{}, ErrOverflow
	}
	n := Number{int64(hi), lo}
	if negative {
		n = n.Neg()
	}
	return n, nil
}

func (a Number) magnitude() (hi, lo uint64) {
	a = a.Abs()
	return uint64(a.hi), a.lo
}

// Neg returns -a.
func (a Number) Neg() Number {
	lo, borrow := bits.Sub64(0, a.lo, 0)
	return Number{-a.hi - int64(borrow), lo}
}

// Abs returns a without its sign.
func (a Number) Abs() Number {
	if a.hi < 0 {
		return a.Neg()
	}
	return a
}

// Sign returns -1, 0 or 1.
func (a Number) Sign() int { return a.Cmp(Number{}) }

// Cmp returns -1, 0 or 1 as a is less than, equal to or greater than b.
func (a Number) Cmp(b Number) int {
	if a.hi != b.hi {
		return cmp.Compare(a.hi, b.hi)
	}
	return cmp.Compare(a.lo, b.lo)
}

// Add returns a + b.
func (a Number) Add(b Number) (Number, error) {
	lo, carry := bits.Add64(a.lo, b.lo, 0)
	n := Number{a.hi + b.hi + int64(carry), lo}
	// A sum that wraps 128 bits lands beyond the limit on the other side.
	if hi, lo := n.magnitude(); hi > limitHi || hi == limitHi && lo >= limitLo {
		return Number{}, ErrOverflow
	}
	return n, nil
}

// Sub returns a - b.
func (a Number) Sub(b Number) (Number, error) { return a.Add(b.Neg()) }

// Mul returns a × b.
func (a Number) Mul(b Number) (Number, error) {
	n, _, err := a.MulExact(b)
	return n, err
}

// MulExact returns a × b, and whether it took no rounding.
func (a Number) MulExact(b Number) (n Number, exact bool, err error) {
	ah, al := a.magnitude()
	bh, bl := b.magnitude()
	low, high := mul128(ah, al, bl), mul128(ah, al, bh)
	mid, carry := bits.Add64(low.mid, high.lo, 0)
	top, carry := bits.Add64(low.hi, high.mid, carry)
	if high.hi+carry != 0 {
		return Number{}, false, ErrOverflow
	}
	return quotient((a.hi < 0) != (b.hi < 0), Sum{top, mid, low.lo}, unit)
}

// Div returns a ÷ b.
func (a Number) Div(b Number) (Number, error) {
	if b == (Number{}) {
		return Number{}, ErrDivisionByZero
	}
	negative := (a.hi < 0) != (b.hi < 0)
	if whole, ok := b.Abs().Int64(); ok {
		hi, lo := a.magnitude()
		n, _, err := quotient(negative, Sum{0, hi, lo}, uint64(whole))
		return n, err
	}
	scaled := a.Abs().big()
	return bigQuotient(negative, scaled.Mul(scaled, big.NewInt(unit)), b.Abs().big())
}

// mul128 returns (hi, lo) × by.
func mul128(hi, lo, by uint64) Sum {
	c0, w0 := bits.Mul64(lo, by)
	c1, w1 := bits.Mul64(hi, by)
	w1, carry := bits.Add64(w1, c0, 0)
	return Sum{c1 + carry, w1, w0}
}

func quotient(negative bool, x Sum, by uint64) (n Number, exact bool, err error) {
	if x.hi >= by {
		return Number{}, false, ErrOverflow
	}
	hi, rest := bits.Div64(x.hi, x.mid, by)
	lo, rest := bits.Div64(rest, x.lo, by)
	if hi <= limitHi && (rest > by-rest || rest == by-rest && lo&1 == 1) {
		var carry uint64
		lo, carry = bits.Add64(lo, 1, 0)
		hi += carry
	}
	n, err = signed(negative, hi, lo)
	return n, rest == 0 && err == nil, err
}

func bigQuotient(negative bool, x, by *big.Int) (Number, error) {
	q, rest := new(big.Int).QuoRem(x, by, new(big.Int))
	if half := rest.Lsh(rest, 1).Cmp(by); half > 0 || half == 0 && q.Bit(0) == 1 {
		q.Add(q, big.NewInt(1))
	}
	if q.BitLen() > 128 {
		return Number{}, ErrOverflow
	}
	b := q.FillBytes(make([]byte, 16))
	return signed(negative, binary.BigEndian.Uint64(b), binary.BigEndian.Uint64(b[8:]))
}

// big returns the scaled form of a, which must not be negative.
func (a Number) big() *big.Int {
	b := binary.BigEndian.AppendUint64(nil, uint64(a.hi))
	return new(big.Int).SetBytes(binary.BigEndian.AppendUint64(b, a.lo))
}

// Int64 returns a if it is whole and fits.
func (a Number) Int64() (int64, bool) { return a.unscale(unit) }

// Nanos returns a in billionths, truncated and held to the range of an
// int64, and whether that is exact.
func (a Number) Nanos() (int64, bool) { return a.unscale(nano) }

func (a Number) unscale(by uint64) (int64, bool) {
	q, rest := uint64(math.MaxUint64), uint64(0)
	if hi, lo := a.magnitude(); hi < by {
		q, rest = bits.Div64(hi, lo, by)
	}
	n := int64(min(q, math.MaxInt64))
	if a.hi < 0 {
		n = -n
	}
	return n, rest == 0 && q <= math.MaxInt64
}

// Float64 returns a approximately, and a whole number up to 2^53 exactly.
func (a Number) Float64() float64 {
	if n, whole := a.Int64(); whole {
		return float64(n)
	}
	hi, lo := a.magnitude()
	return float64(a.Sign()) * (float64(hi)*0x1p64 + float64(lo)) / unit
}

// Bits returns the representation that [FromBits] reads.
func (a Number) Bits() (hi, lo uint64) { return uint64(a.hi), a.lo }

// FromBits is the inverse of [Number.Bits].
func FromBits(hi, lo uint64) Number { return Number{int64(hi), lo} }
