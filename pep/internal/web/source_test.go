package web

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// The lines that a difference shows are those of its numbers, and those that it
// leaves alone are the same on both sides.
func TestDifference(t *testing.T) {
	texts := rapid.Custom(func(t *rapid.T) string {
		return strings.Join(rapid.SliceOfN(rapid.SampledFrom([]string{"a\n", "a\n", "a\n", "b = 1;\n", "\n", "/*\n", "*/", "é"}), 0, 60).Draw(t, "lines"), "")
	})
	rapid.Check(t, func(t *rapid.T) {
		before := texts.Draw(t, "before")
		after := texts.Draw(t, "after")
		if rapid.Bool().Draw(t, "alike") {
			after = strings.Replace(before, "b = 1;\n", "b = 2;\nc;\n", 3)
		}
		oldLines, newLines := slices.Collect(strings.Lines(before)), slices.Collect(strings.Lines(after))
		oldKept, newKept := slices.Clone(oldLines), slices.Clone(newLines)
		for _, l := range slices.Concat(difference(before, after)...) {
			text := ""
			for _, p := range l.Pieces {
				text += p.Text
			}
			if l.Old > 0 && strings.TrimSuffix(oldLines[l.Old-1], "\n") != text || l.New > 0 && strings.TrimSuffix(newLines[l.New-1], "\n") != text {
				t.Fatalf("line %d, now %d, is shown as %q", l.Old, l.New, text)
			}
			if l.New == 0 {
				oldKept[l.Old-1] = ""
			} else if l.Old == 0 {
				newKept[l.New-1] = ""
			}
		}
		if a, b := strings.Join(oldKept, ""), strings.Join(newKept, ""); a != b {
			t.Fatalf("unmarked, %q became %q", a, b)
		}
	})
}
