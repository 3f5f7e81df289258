package api_test

import (
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/xspl/check"
)

func shop(t *testing.T, oldNew ...string) []string {
	m := loadFixture(t, "shop.txtar", oldNew...)
	return append(m.exported(t), m.routes(t, "internal/web")...)
}

func TestWhatBreaksCallersLosesALine(t *testing.T) {
	t.Parallel()
	before := shop(t)
	for name, c := range map[string]struct {
		oldNew []string
		gone   string
	}{
		"constant":       {[]string{"Limit = 10", "Limit = 11"}, "cart: const Limit untyped int = 10"},
		"variable":       {[]string{"var Default", "var fallback"}, "cart: var Default *cart.Cart"},
		"JSON name":      {[]string{`"owner,`, `"user,`}, "cart: type Cart, field Owner string json:owner"},
		"promoted field": {[]string{"ID int64", "ID int32"}, "cart: type Cart, field ID int64"},
		"receiver":       {[]string{"(c Cart)", "(c *Cart)"}, "cart: type Cart, method Size() int"},
		"variadic":       {[]string{"...string", "[]string"}, "cart: type Cart, pointer method Each(func(internal/stock.Item) bool, ...string)"},
		"constraint":     {[]string{"T comparable", "T ~int"}, "cart: func First[T comparable]([]T) (T, bool)"},
		"new method":     {[]string{"// Payer grows here.", "Refund()"}, "cart: type Payer interface{Pay}"},
		"changed method": {[]string{"cents int", "cents uint"}, "cart: type Payer, method Pay(int) error"},
		"leaked type":    {[]string{"Name string", "Title string"}, "internal/stock: type Item, field Name string"},
		"method":         {[]string{"}\": {get:", "}\": {post:"}, "GET /v1/carts/{}"},
		"path":           {[]string{`"/pay"`, `"/buy"`}, "POST /v1/pay\nGET /v1/pay?wsdl"},
		"added route":    {[]string{`all["/metrics"] =`, "_ ="}, "GET /metrics"},
		"nothing": {[]string{
			"cents int", "amount int", "func(item", "func(it", "omitempty", "omitzero", "count int", "count int; Note string",
			"// Coupon grows here.", "Code() string", "func Count", "func Sum", "func Run", "func Go", "{id}", "{cart}",
		}, ""},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			gone := strings.FieldsFunc(c.gone, func(r rune) bool { return r == '\n' })
			wantLines(t, "gone", without(before, shop(t, c.oldNew...)), gone...)
		})
	}
}

func TestWhatBreaksPoliciesLosesALine(t *testing.T) {
	limit := check.Parameter{Name: "limit", Type: "count"}
	mode := check.Parameter{Name: "mode", Type: "string", Choices: []string{"a", "b"}, Default: `"a"`}
	quota := func(parameters ...check.Parameter) []string {
		return patterns([]check.Pattern{{Name: "Quota", Parameters: parameters}})
	}
	before := quota(limit, mode)
	wantLines(t, "an optional parameter", without(before, quota(limit, mode, check.Parameter{Name: "per", Default: "1"})))
	wantLines(t, "a required one", without(before, quota(limit, mode, check.Parameter{Name: "per"})), "Quota needs (limit)")
	wantLines(t, "another order", without(before, quota(mode, limit)), "Quota: limit is parameter 1, a count", "Quota: mode is parameter 2, a string")
	mode.Choices, mode.Default = []string{"b", "c"}, `"b"`
	wantLines(t, "other values", without(before, quota(limit, mode)), `Quota: mode may be "a"`, `Quota: mode is by default "a"`)
}
