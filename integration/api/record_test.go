package api_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

// record is the path of a file of sorted lines.
type record string

func (r record) read() (lines []string, err error) {
	text, err := os.ReadFile(string(r))
	for line := range strings.Lines(strings.TrimPrefix(string(text), "\uFEFF")) {
		if line = strings.TrimSpace(line); line != "" {
			lines = append(lines, line)
		}
	}
	return lines, err
}

func (r record) reset(current []string) error {
	return os.WriteFile(string(r), []byte(strings.Join(sorted(current), "\n")+"\n"), 0o644)
}

func (r record) add(current []string) error {
	recorded, err := r.read()
	if err != nil {
		return err
	}
	return r.reset(append(recorded, current...))
}

func (r record) compare(current []string) (gone, unrecorded []string, err error) {
	recorded, err := r.read()
	return without(recorded, current), without(current, recorded), err
}

func sorted(lines []string) []string { return slices.Compact(slices.Sorted(slices.Values(lines))) }

func without(lines, others []string) []string {
	others = sorted(others)
	return slices.DeleteFunc(sorted(lines), func(line string) bool {
		_, found := slices.BinarySearch(others, line)
		return found
	})
}

func wantLines(t *testing.T, what string, got []string, want ...string) {
	t.Helper()
	if diff := cmp.Diff(sorted(want), sorted(got), cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("%s (-want +got):\n%s", what, diff)
	}
}

func TestOnlyResetGivesUpALine(t *testing.T) {
	r, current := record(filepath.Join(t.TempDir(), "r.txt")), []string{"new", "kept"}
	if _, _, err := r.compare(current); err == nil {
		t.Error("a missing record passes")
	}
	want := func(when, wantGone, wantUnrecorded string) {
		gone, unrecorded, err := r.compare(current)
		rig.Check(t, err)
		wantLines(t, "gone "+when, gone, strings.Fields(wantGone)...)
		wantLines(t, "unrecorded "+when, unrecorded, strings.Fields(wantUnrecorded)...)
	}
	rig.Check(t, os.WriteFile(string(r), []byte("\uFEFFkept\r\n\r\nold"), 0o600))
	want("at first", "old", "new")
	rig.Check(t, r.add(current))
	want("after add", "old", "")
	rig.Check(t, r.reset(current))
	want("after reset", "", "")
}
