package gsi

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// A file is refused with its line, or each of its names has accounts, whatever else is in it.
func FuzzGridMap(f *testing.F) {
	f.Add("# staff\n\"/O=Grid/CN=Alice \\\"A\\\"\" alice, .pool # two\n/atlas/Role=production prod\n\"CN=Bob,O=Grid\" bob\n")
	f.Add(`"/O=Grid/CN=Nobody" , ,`)
	file := filepath.Join(f.TempDir(), "map")
	place := regexp.MustCompile(`/map:[1-9]\d*: `)
	f.Fuzz(func(t *testing.T, text string) {
		const last = "\n\"/O=Last/CN=Line\" last\n"
		text = "# ASCII, so that no encoding is guessed\n" + text + last
		if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		m, err := OpenGridMap(file)
		if err != nil {
			if !place.MatchString(err.Error()) {
				t.Fatalf("no line in %v", err)
			}
			return
		}
		if !slices.Contains(m.Accounts("CN=line,O=last"), "last") {
			t.Fatalf("the last line of %q is lost", text)
		}
		for line := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == '\n' || r == '\r' }) {
			if line = strings.TrimSpace(line); strings.HasPrefix(line, `"`) || strings.HasPrefix(line, "/") {
				if name, _, err := cutMappedName(line); err != nil || len(m.Accounts(name)) == 0 {
					t.Fatalf("%q maps nobody: %v", line, err)
				}
			}
		}
	})
}
