package decimal_test

import (
	"math/big"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/xspl/decimal"
)

// A number is what math/big reads, to 18 places, and its text gives it back.
func FuzzParse(f *testing.F) {
	for _, text := range []string{"12", "-.5", "1e6", "+1.5E-18", "123456789012345678.9", "1e999999999999"} {
		f.Add(text)
	}
	halfPlace := big.NewRat(1, 2e18)
	f.Fuzz(func(t *testing.T, text string) {
		n, err := decimal.Parse(text)
		if err != nil {
			return
		}
		if again, err := decimal.Parse(n.String()); err != nil || again != n {
			t.Fatalf("%s is %v, and that is %v, %v", text, n, again, err)
		}
		if _, exponent, _ := strings.Cut(strings.ToLower(text), "e"); len(exponent) > 4 {
			return // math/big would write it out
		}
		exact, ok := new(big.Rat).SetString(text)
		got, _ := new(big.Rat).SetString(n.String())
		if !ok || got.Abs(got.Sub(got, exact)).Cmp(halfPlace) > 0 {
			t.Fatalf("%s is read as %v", text, n)
		}
	})
}
