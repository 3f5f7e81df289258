package check_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/xspl/check"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

func read(t testing.TB, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func glob(t testing.TB, pattern string) []string {
	t.Helper()
	paths, _ := filepath.Glob(pattern)
	if len(paths) == 0 {
		t.Fatalf("no file matches %s", pattern)
	}
	return paths
}

// chunks splits a file at each line "---", and keeps the line numbers.
func chunks(text string) []string {
	parts, lines := strings.Split(text, "\n---\n"), 0
	for i, part := range parts {
		parts[i] = strings.Repeat("\n", lines) + part
		lines += strings.Count(part, "\n") + 2
	}
	return parts
}

// checkMarked checks files together. A line that ends in // want "a" "b" must
// have diagnostics that contain these texts, and no line may have any other.
// The text for a warning starts with "warning: ".
func checkMarked(t *testing.T, files ...check.File) *policy.Program {
	t.Helper()
	wanted := map[string][]string{}
	for i, file := range files {
		lines := strings.Split(file.Text, "\n")
		for n, line := range lines {
			place := fmt.Sprintf("%s:%d", file.Name, n+1)
			code, marks, _ := strings.Cut(line, " // want ")
			for lines[n] = code; marks != ""; {
				quoted, err := strconv.QuotedPrefix(marks)
				if err != nil {
					t.Fatalf("%s: bad mark %s", place, marks)
				}
				text, _ := strconv.Unquote(quoted)
				wanted[place], marks = append(wanted[place], text), strings.TrimSpace(marks[len(quoted):])
			}
		}
		files[i].Text = strings.Join(lines, "\n")
	}
	program, diagnostics := check.Files(files...)
	for _, d := range diagnostics {
		place := d.Place.String()
		i := slices.IndexFunc(wanted[place], func(text string) bool {
			return strings.Contains(d.String(), text) && d.Warning == strings.HasPrefix(text, "warning: ")
		})
		if i < 0 {
			t.Errorf("unexpected %s", d)
			continue
		}
		wanted[place] = slices.Delete(wanted[place], i, i+1)
	}
	for place, texts := range wanted {
		for _, text := range texts {
			t.Errorf("%s: missing %q", place, text)
		}
	}
	if (program == nil) != (diagnostics.Err() != nil) {
		t.Errorf("the program is %v, and the error %v", program, diagnostics.Err())
	}
	return program
}

func TestMarkedFiles(t *testing.T) {
	for _, path := range glob(t, "testdata/*.xspl") {
		for _, text := range chunks(read(t, path)) {
			checkMarked(t, check.File{Name: path, Text: text})
		}
	}
}

func TestFilesTogether(t *testing.T) {
	var files []check.File
	for _, path := range glob(t, "testdata/together/*.xspl") {
		files = append(files, check.File{Name: filepath.Base(path), Text: read(t, path)})
	}
	checkMarked(t, files...)
}

func compile(t *testing.T, text string) *policy.Program {
	t.Helper()
	program, diagnostics := check.Files(check.File{Name: "p.xspl", Text: text})
	if program == nil {
		t.Fatal(diagnostics)
	}
	return program
}

func diagnose(text string) check.Diagnostics {
	_, diagnostics := check.Files(check.File{Name: "p.xspl", Text: text})
	return diagnostics
}

func TestTermsThatCannotFailGoFirst(t *testing.T) {
	program := compile(t, `
		Recent = PastEvents @{1 / .cpus < 1 AND ce.time - .time < 1 DAY};
		policy P { ?R: true :: Recent @{.user = ce.user AND .queue = "q"}.COUNT < 1 }`)
	var got []string
	for _, term := range program.Policies[0].Result.Decision.Args[0].Set.Terms {
		got = append(got, term.Text)
	}
	if want := []string{`.queue = "q"`, "ce.time - .time < 1 DAY", ".user = ce.user", "1 / .cpus < 1"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
