package typed_test

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
	"github.com/heimdall-pdp/heimdall/xspl/typed"
)

// What has been read is read alike from its plain spelling, and an error names its text.
func FuzzValue(f *testing.F) {
	for _, text := range []string{"4", "-1h30m", "2.5 GiB", "1e-9", "yes", `["a, b", c,4]`, "a\nb", "a\v,\fb\r,[c]", "\xff\\", `[a],[b]`, " ", "\u00a0,a", `"\u00e9\""`, "2026-01-31 12:00:00+0100"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		for _, kind := range []xspl.Kind{xspl.KindString, xspl.KindNumber, xspl.KindInstant, xspl.KindBool, xspl.KindList, policy.Dynamic} {
			v, err := typed.Value(text, kind)
			if err != nil {
				if !strings.Contains(err.Error(), strconv.Quote(text)) && !strings.Contains(err.Error(), text) {
					t.Fatalf("%q as %v: %v", text, kind, err)
				}
				continue
			}
			if kind != policy.Dynamic && text != "" && v.Kind() != kind {
				t.Fatalf("%q as %v is %v", text, kind, v.Kind())
			}
			if kind == xspl.KindNumber || kind == xspl.KindInstant || kind == xspl.KindBool {
				if again, err := typed.Value(v.String(), kind); text != "" && (err != nil || again != v) {
					t.Fatalf("%q is %v, and that is %v, %v", text, v, again, err)
				}
			}
		}
		if items, err := typed.Items(text); err == nil {
			if again, err := typed.Items("[" + strings.Join(items, ",") + "]"); err != nil || !slices.Equal(again, items) {
				t.Fatalf("%q has the items %q, and those %q, %v", text, items, again, err)
			}
		}
		quoted := `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`).Replace(text) + `"`
		if v, err := typed.Value("["+quoted+"]", xspl.KindList); err != nil || v != xspl.List(xspl.String(text)) {
			t.Fatalf("%s is read as %v, %v", quoted, v, err)
		}
	})
}
