package check_test

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

func TestExcerpt(t *testing.T) {
	pad := strings.Repeat(" ", 120)
	for _, test := range []struct{ name, text, place, line, carets string }{
		{"plain", "A = 1 + Nope;", "1:9", "A = 1 + Nope;", "        ^^^^"},
		{"tabs", "\tA =\tNope;", "1:6", "\tA =\tNope;", "\t   \t^^^^"},
		{"accents", `A = "é" + Né;`, "1:11", `A = "é" + Né;`, "          ^^"},
		{"wide letters", `A = "日本" + 語;`, "1:12", `A = "日本" + 語;`, "             ^^"},
		{"several lines", "A = 1 =\n\"x\";", "1:5", "A = 1 =", "    ^^^"},
		{"end of the file", "A = 1\n\n", "1:6", "A = 1", "     ^"},
		{"control character", "A = /*\x1b*/ B;", "1:11", "A = /*\uFFFD*/ B;", "          ^"},
		{"long line", "A = /*" + strings.Repeat("é", 999) + "*/" + pad + "B" + pad + ";", "1:1128", pad + "B" + pad[1:], pad + "^"},
	} {
		diagnostics := diagnose(test.text)
		if len(diagnostics) != 1 || !strings.HasPrefix(diagnostics[0].String(), "p.xspl:"+test.place+": ") {
			t.Errorf("%s: want one error at %s, got\n%s", test.name, test.place, diagnostics)
		} else if got, want := diagnostics[0].Excerpt(), "    "+test.line+"\n    "+test.carets; got != want {
			t.Errorf("%s: got\n%s\nwant\n%s", test.name, got, want)
		}
	}
}

func TestEncodingsAndLineEnds(t *testing.T) {
	const want = "p.xspl:3:6: undefined name Nope\n     B = Nope;\n         ^^^^"
	for name, encoding := range map[string]encoding.Encoding{
		"UTF-8":            unicode.UTF8,
		"UTF-8, marked":    unicode.UTF8BOM,
		"UTF-16LE":         unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16LE, marked": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":         unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-16BE, marked": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"Latin-1":          charmap.ISO8859_1,
	} {
		for _, end := range []string{"\n", "\r\n", "\r"} {
			text, err := encoding.NewEncoder().String("// João" + end + "A = 1; /* ça */" + end + " B = Nope;" + end)
			if got := diagnose(text).String(); err != nil || got != want {
				t.Errorf("%s with %q: %v, got\n%s", name, end, err, got)
			}
		}
	}
	for _, text := range []string{"A = \"Jo\xe3o\";", "A = Jo\xe3\xe3o;"} {
		if got := diagnose(text); len(got) != 1 || !strings.Contains(got[0].Message, "save the file as UTF-8") {
			t.Errorf("%q gives\n%s", text, got)
		}
	}
}

func TestWarningsDoNotCrowdOutAnError(t *testing.T) {
	text := "A = [" + strings.Repeat("PastEvents @{.time > ce.time}.COUNT,\n", 150) + "];\nB = Nope;"
	got := diagnose(text).String()
	if !strings.Contains(got, "undefined name Nope") || strings.Count(got, "warning: ") != 99 || !strings.HasSuffix(got, "\nand 51 more") {
		t.Errorf("got\n%s", got)
	}
}
