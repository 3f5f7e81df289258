package check

import (
	"iter"
	"strings"
)

// maxSpelling bounds the steps spent on suggestions, which would otherwise grow
// with the errors times the names.
const maxSpelling = 50_000_000

// suggestion returns " (did you mean X?)" for the nearest known name, or ""
// if none is near.
func suggestion[Name ~string](c *fileChecker, name string, known iter.Seq[Name]) string {
	best, limit := "", max(1, min(len(name)/3+1, len(name)-1, 4))
	lower := strings.ToLower(name)
	for k := range known {
		candidate := string(k)
		if c.spelling += 10; c.spelling > maxSpelling {
			return ""
		}
		if candidate == name || max(len(candidate)-len(name), len(name)-len(candidate)) > limit {
			continue
		}
		c.spelling += len(name) * len(candidate)
		if d := distance(lower, strings.ToLower(candidate)); d < limit || d == limit && (best == "" || candidate < best) {
			best, limit = candidate, d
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
