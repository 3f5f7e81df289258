package format_test

import (
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/heimdall-pdp/heimdall/xspl/format"
)

func TestHighlight(t *testing.T) {
	for source, want := range map[string]string{
		`policy A extends B(limit: 10 hours); // why`: `keyword<policy> label<A> keyword<extends> label<B>(label<limit>: number<10> number<hours>); comment<// why>`,
		`?R: ce.in = "a#b" and .fact :: day`:          `?label<R>: keyword<ce>.in = string<"a#b"> keyword<and> .fact :: day`,
		`EXISTS AT MOST 2 pe IN PastEvents`:           `keyword<EXISTS> keyword<AT> keyword<MOST> number<2> pe keyword<IN> keyword<PastEvents>`,
		"x = \"open\n1 # a /*":                        "x = \"open\nnumber<1> # a /*",
	} {
		var got strings.Builder
		for class, text := range format.Highlight(source) {
			if class != format.Plain {
				text = string(class) + "<" + text + ">"
			}
			got.WriteString(text)
		}
		if got.String() != want {
			t.Errorf("got  %s\nwant %s", &got, want)
		}
	}
}

func TestHighlightKeepsAnyText(t *testing.T) {
	parts := rapid.SampledFrom([]string{"#", "/", "*", "/*", "*/", "//", "\n", " ", `"`, "'", `\`, "policy", "1", ".", "é", "\xff", "\uFEFF"})
	rapid.Check(t, func(t *rapid.T) {
		source := strings.Join(rapid.SliceOf(parts).Draw(t, "parts"), "")
		var got strings.Builder
		for _, text := range format.Highlight(source) {
			got.WriteString(text)
		}
		if got.String() != source {
			t.Fatalf("%q became %q", source, &got)
		}
	})
}
