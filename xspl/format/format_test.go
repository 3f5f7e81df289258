package format

import (
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"

	"github.com/heimdall-pdp/heimdall/xspl/check"
	"github.com/heimdall-pdp/heimdall/xspl/internal/syntax"
)

// filesBelow returns the texts of the files whose names match, by path.
func filesBelow(t testing.TB, dir, pattern string) map[string]string {
	texts := map[string]string{}
	err := filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		if matches, _ := filepath.Match(pattern, entry.Name()); matches && !entry.IsDir() {
			var text []byte
			text, err = os.ReadFile(path)
			texts[path] = string(text)
		}
		return err
	})
	if err != nil || len(texts) == 0 {
		t.Fatalf("no %s in %s: %v", pattern, dir, err)
	}
	return texts
}

func wantFormatted(t *testing.T, name, text, want string) {
	t.Helper()
	got, err := File(check.File{Name: name, Text: text})
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Errorf("%s: %v (-want +got):\n%s", name, err, diff)
	}
}

// wantStable requires that just the valid files are formatted, and for good.
func wantStable(t *testing.T, name, text string) {
	t.Helper()
	_, faults := syntax.Parse(syntax.Decode(text))
	once, err := File(check.File{Name: name, Text: text})
	if (err != nil) != (len(faults) > 0) {
		t.Fatalf("%s has %d syntax errors, and the error is %v", name, len(faults), err)
	}
	wantFormatted(t, name, once, once)
}

// TestGolden rewrites the expected outputs if HEIMDALL_UPDATE is set.
func TestGolden(t *testing.T) {
	for path, text := range filesBelow(t, "testdata", "*.in") {
		golden := strings.TrimSuffix(path, ".in") + ".golden"
		if got, err := File(check.File{Text: text}); err == nil && os.Getenv("HEIMDALL_UPDATE") != "" {
			_ = os.WriteFile(golden, []byte(got), 0o644)
		}
		want, err := os.ReadFile(golden)
		if err != nil {
			t.Error(err)
		}
		windows := strings.ReplaceAll(text, "\n", "\r\n")
		little, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(windows)
		big, _ := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(text)
		for _, saved := range []string{text, string(want), "\uFEFF" + windows, little, big} {
			wantFormatted(t, path, saved, string(want))
		}
	}
	wantFormatted(t, "blank", " \n\n;\n", "")
}

func TestTheProjectsPolicies(t *testing.T) {
	for path, text := range filesBelow(t, "../..", "*.xspl") {
		wantStable(t, path, text)
	}
}

func TestCorpus(t *testing.T) {
	corpus := os.Getenv("HEIMDALL_CORPUS")
	if corpus == "" {
		t.Skip("HEIMDALL_CORPUS is not set")
	}
	for path, text := range filesBelow(t, filepath.Join(corpus, "cases"), "*.xspl") {
		wantFormatted(t, path, text, text)
	}
	for path, text := range filesBelow(t, filepath.Join(corpus, "paper"), "figure*.txt") {
		wantStable(t, path, text)
		wantStable(t, path, strings.NewReplacer("...", "", "..", "::").Replace(text))
	}
}

func TestSyntaxErrorsReadAsInCheck(t *testing.T) {
	file := check.File{Name: "a.xspl", Text: "A = \"é\" +; B = 1 == 1;\r\n\r\n\tC = 'x';\nD = 1"}
	_, want := check.Files(file)
	if _, err := File(file); err == nil || len(want) != 4 || err.Error() != want.String() {
		t.Errorf("got\n%v\nwant\n%s", err, want)
	}
}

func TestAChangeOfMeaningIsNoticed(t *testing.T) {
	const source = `A = f(x, -1) + .in + "s"; // why`
	tree, _ := syntax.Parse(source)
	if !same(tree, syntax.Lexemes(source), "A=f(x,-1,)+.in+\"s\";; // why \n") {
		t.Error("the layout counted")
	}
	for _, change := range [][2]string{{",", ""}, {".in", ".IN"}, {"A", "a"}, {`"s"`, `"S"`}, {"// why", ""}, {"why", "Why"}, {";", ""}} {
		if text := strings.Replace(source, change[0], change[1], 1); same(tree, syntax.Lexemes(source), text) {
			t.Errorf("%s passed for %s", text, source)
		}
	}
}

// TestACommentOrABreakAnywhere puts each between every two tokens.
func TestACommentOrABreakAnywhere(t *testing.T) {
	for path, text := range filesBelow(t, "testdata", "*.in") {
		for _, filler := range []string{" // c\n", " /* c */ ", "\n\n", "\n  /* c\n  d */", " /* c\n*/\n"} {
			const stride = 7
			for offset := range stride {
				var filled strings.Builder
				for i, l := range syntax.Lexemes(text) {
					if filled.WriteString(l.Space); i%stride == offset {
						filled.WriteString(filler)
					}
					filled.WriteString(l.Text)
				}
				wantStable(t, path, filled.String())
			}
		}
	}
}

func FuzzFormattingIsStable(f *testing.F) {
	for _, text := range filesBelow(f, "testdata", "*.in") {
		f.Add(text)
		for line := range strings.Lines(text) {
			f.Add(line)
		}
	}
	f.Fuzz(func(t *testing.T, text string) { wantStable(t, "fuzz", text) })
}
