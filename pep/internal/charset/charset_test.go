package charset

import "testing"

func TestToUTF8(t *testing.T) {
	for text, want := range map[string]string{
		"":                      "",
		"{":                     "{",
		"{é":                    "{é",
		"{\xe9":                 "{\xe9", // a code page is not guessed
		"\xef\xbb\xbf{é":        "{é",
		"\xff\xfe{\x00\xe9\x00": "{é",
		"\xfe\xff\x00{\x00\xe9": "{é",
		"{\x00\xe9\x00":         "{é",
		"\x00{\x00\xe9":         "{é",
	} {
		if got := string(ToUTF8([]byte(text))); got != want {
			t.Errorf("ToUTF8(%q) = %q, want %q", text, got, want)
		}
	}
}
