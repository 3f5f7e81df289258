package trace

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestRunPrintsOnlyTheSortedPass(t *testing.T) {
	lines := strings.SplitAfter(sampleJSON, "\n")
	for input, wantPasses := range map[string]int{sampleJSON: 1, lines[1] + lines[0]: 2} {
		tr := open(t, "-", strings.NewReader(input))
		var out strings.Builder
		passes := 0
		err := Run(tr, &out, func(w io.Writer) error {
			passes++
			if err := tr.WriteJSONLines(w); err != nil {
				return fmt.Errorf("replay: %w", err)
			}
			return nil
		})
		if err != nil || passes != wantPasses || out.String() != sampleJSONEvents {
			t.Errorf("got %v after %d passes, want %d:\n%s", err, passes, wantPasses, out.String())
		}
	}
}

func TestRunOnAClosedPipe(t *testing.T) {
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	tr := open(t, "-", strings.NewReader(sampleSWF))
	if err := errors.Join(r.Close(), Run(tr, w, tr.WriteJSONLines), w.Close()); err != nil {
		t.Errorf("with the reader gone: %v", err)
	}
	if err := Run(tr, w, tr.WriteJSONLines); !errors.Is(err, os.ErrClosed) {
		t.Errorf("another failure to write gave %v", err)
	}
}

func TestLargeInputAndOutputGoThroughTemporaryFiles(t *testing.T) {
	line := `{"time":"2026-01-01T00:00:00Z","action":"A","note":"` + strings.Repeat("x", 100<<10) + "\"}\n"
	text := strings.Repeat(line, spoolMemory/len(line)+5)
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	if got, err := convert(strings.NewReader(text)); err != nil || got != text {
		t.Errorf("got %d of %d bytes, %v", len(got), len(text), err)
	}
	if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}

	t.Setenv("TMPDIR", filepath.Join(dir, "missing"))
	if _, err := convert(strings.NewReader(text)); err == nil || !strings.Contains(err.Error(), "TMPDIR") {
		t.Errorf("with nowhere to spool: %v", err)
	}
	if _, err := convert(strings.NewReader(line)); err != nil {
		t.Errorf("a small trace needs no temporary file, but: %v", err)
	}
}
