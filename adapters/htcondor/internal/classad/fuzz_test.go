package classad

import (
	"encoding/json"
	"encoding/xml"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/heimdall-pdp/heimdall/xspl"
)

// Any text gives only literals, in UTF-8. As a string it comes through each form unchanged.
func FuzzAd(f *testing.F) {
	for _, text := range []string{`Cmd = "C:\a\"b"`, `N = 1e3`, `a\`, `\"`, `/Expr(x)/`, ` `, `{"İ":1,"ẞ":"\ud800"}`, `[{"A":"\/Expr(x)\/","b":{"c":1},"d":true}]`, `<c><a n="A"><r>1.5</r></a><a n="B"><b v="t"/></a></c>`} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		_, value, _ := Cut(text)
		fromXML, _ := ParseXML(text)
		ads, _ := ParseJSONList(text)
		for _, ad := range append(ads, fromXML, Ad{"a": Literal(value)}) {
			for name, v := range ad {
				if ad.Get(name) != v || v.Kind() == xspl.KindList || !utf8.ValidString(v.Text()) {
					t.Fatalf("%q gives %q = %v", text, name, v)
				}
			}
		}
		if !utf8.ValidString(text) || strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
			return
		}
		var escaped strings.Builder
		_ = xml.EscapeText(&escaped, []byte(text))
		quoted, _ := json.Marshal(text)
		fromXML, _ = ParseXML(`<c><a n="A"><s>` + escaped.String() + `</s></a></c>`)
		fromJSON, _ := ParseJSON([]byte(`{"A":` + string(quoted) + `}`))
		_, value, _ = Cut(`A = "` + strings.ReplaceAll(text, `"`, `\"`) + `"`)
		for form, v := range map[string]xspl.Value{"XML": fromXML.Get("a"), "JSON": fromJSON.Get("a"), "long": Literal(value)} {
			if v != xspl.String(text) {
				t.Fatalf("%q comes through the %s form as %v", text, form, v)
			}
		}
	})
}
