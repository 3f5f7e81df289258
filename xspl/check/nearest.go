package check

import (
	"iter"
	"slices"
	"strings"
)

// suggestion returns " (did you mean X?)" for the nearest known name, or ""
// if none is near.
func suggestion[Name ~string](name string, known iter.Seq[Name]) string {
	best, limit := "", max(1, min(len(name)/3+1, len(name)-1, 4))
	for _, candidate := range slices.Sorted(known) {
		if max(len(candidate)-len(name), len(name)-len(candidate)) > limit {
			continue
		}
		if d := distance(strings.ToLower(name), strings.ToLower(string(candidate))); d <= limit {
			best, limit = string(candidate), d-1
		}
	}
	if best == "" {
		return ""
	}
	return " (did you mean " + best + "?)"
}

// distance counts the bytes to add, drop or change to turn a into b.
func distance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
