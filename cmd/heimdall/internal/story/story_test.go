package story

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func TestFilesAsPeopleSaveThem(t *testing.T) {
	t.Parallel()
	const clean = `policy P {
    ?R: true :: ce.user != "José";
}
story One
at 0 Submit_Job user=José
  expect deny
at 1h Submit_Job user=José
  expect allow
`
	path := filepath.Join(t.TempDir(), "a.test")
	run := func(text string) string {
		var out strings.Builder
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if passed, err := Run([]string{path}, Options{}, &out); passed || err != nil {
			t.Errorf("got %v, %v, want a failed story", passed, err)
		}
		return out.String()
	}
	want := run(clean)
	if !strings.HasPrefix(want, path+":8: got deny by P, want allow\n") {
		t.Fatal(want)
	}
	crlf := strings.ReplaceAll(clean, "\n", "\r\n")
	little, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(crlf)
	big, _ := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(clean)
	for name, text := range map[string]string{
		"BOM": "\uFEFF" + clean, "CRLF": crlf, "CR": strings.ReplaceAll(clean, "\n", "\r"), "UTF-16LE": little, "UTF-16BE": big,
		"no last line end": strings.TrimSpace(clean), "DOS": crlf + "\x1a", "trailing space": strings.ReplaceAll(clean, "\n", " \t\n"),
		"no-break spaces": strings.ReplaceAll(clean, "  expect ", "\u00a0expect\u00a0"),
	} {
		if got := run(text); got != want {
			t.Errorf("%s: got\n%swant\n%s", name, got, want)
		}
	}
}
