package decimal_test

import (
	"errors"
	"math/big"
	"testing"

	"pgregory.net/rapid"

	"github.com/heimdall-pdp/heimdall/xspl/decimal"
)

func TestParse(t *testing.T) {
	for text, want := range map[string]string{
		"0": "0", "-0.50": "-0.5", "1e3": "1000", "+.25": "0.25", "7.": "7", "1E-18": "0.000000000000000001",
		"5e-19": "0", "15e-19": "0.000000000000000002", "1e-99999999999": "0", "0e99999999999": "0",
		"9007199254740993": "9007199254740993", "99999999999999999999.5": "99999999999999999999.5",
		"10000000000000000000": "10000000000000000000",
	} {
		if n, err := decimal.Parse(text); err != nil || n.String() != want {
			t.Errorf("Parse(%q) = %v, %v; want %s", text, n, err, want)
		}
	}
	for _, text := range []string{"", ".", "-", "1.2.3", "1e", "0x10", "NaN", "1e20", "-1e20", "1e99999999999", "1 "} {
		if n, err := decimal.Parse(text); err == nil {
			t.Errorf("Parse(%q) = %v, want an error", text, n)
		}
	}
}

var numbers = rapid.Custom(func(t *rapid.T) decimal.Number {
	n, err := decimal.Parse(rapid.StringMatching(`-?[059]{0,10}[0-9]{1,10}(\.[059]{0,9}[0-9]{0,9})?`).Draw(t, "text"))
	if err != nil {
		t.Fatal(err)
	}
	return n
})

func rational(n decimal.Number) *big.Rat {
	r, _ := new(big.Rat).SetString(n.String())
	return r
}

// requireRounded holds a result against the exact one.
func requireRounded(t *rapid.T, op string, got decimal.Number, err error, exact *big.Rat) {
	place := big.NewRat(1, 1e18)
	half := new(big.Rat).Quo(place, big.NewRat(2, 1))
	limit, _ := new(big.Rat).SetString("1e20")
	if new(big.Rat).Abs(exact).Cmp(limit.Sub(limit, half)) >= 0 {
		if !errors.Is(err, decimal.ErrOverflow) {
			t.Fatalf("%s = %v, %v; want overflow", op, got, err)
		}
		return
	}
	off := new(big.Rat).Sub(rational(got), exact)
	odd := new(big.Rat).Quo(rational(got), place).Num().Bit(0) == 1
	if c := off.Abs(off).Cmp(half); err != nil || c > 0 || c == 0 && odd {
		t.Fatalf("%s = %v, %v; want %s", op, got, err, exact.FloatString(22))
	}
}

func TestArithmeticAgreesWithRationals(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		for range 50 {
			a, b := numbers.Draw(t, "a"), numbers.Draw(t, "b")
			x, y := rational(a), rational(b)
			if a.Cmp(b) != x.Cmp(y) || a.Sum().Cmp(b.Sum()) != x.Cmp(y) {
				t.Fatalf("%v and %v compare wrongly", a, b)
			}
			got, err := a.Add(b)
			requireRounded(t, "sum", got, err, new(big.Rat).Add(x, y))
			got, err = a.Sub(b)
			requireRounded(t, "difference", got, err, new(big.Rat).Sub(x, y))
			got, err = a.Mul(b)
			requireRounded(t, "product", got, err, new(big.Rat).Mul(x, y))
			if got, err = a.Div(b); b.Sign() != 0 {
				requireRounded(t, "quotient", got, err, new(big.Rat).Quo(x, y))
			} else if !errors.Is(err, decimal.ErrDivisionByZero) {
				t.Fatalf("%v / 0 = %v, %v", a, got, err)
			}
		}
	})
}

func TestSumOverflowsOnlyInItsTotal(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var total decimal.Sum
		exact := new(big.Rat)
		for _, n := range rapid.SliceOf(numbers).Draw(t, "terms") {
			times := rapid.Int64Range(-3, 3).Draw(t, "times")
			total = total.Add(n.Sum().Times(times))
			exact.Add(exact, new(big.Rat).Mul(rational(n), big.NewRat(times, 1)))
		}
		got, err := total.Number()
		requireRounded(t, "total", got, err, exact)
		got, err = total.Mean(7)
		requireRounded(t, "mean", got, err, exact.Quo(exact, big.NewRat(7, 1)))
	})
}
