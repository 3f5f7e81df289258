package typed

import (
	"slices"
	"strings"
)

// Suggestion returns " (did you mean X?)" for the known name that is nearest to
// a misspelt one, or "" if none is near.
func Suggestion(name string, known []string) string {
	best, fewest := "", min(len(name)/3+1, 4)+1
	for _, candidate := range slices.Sorted(slices.Values(known)) {
		if max(len(name)-len(candidate), len(candidate)-len(name)) >= fewest {
			continue
		}
		if n := slips(strings.ToLower(name), strings.ToLower(candidate), fewest); n < fewest && n < len(name) {
			best, fewest = candidate, n
		}
	}
	if best == "" {
		return ""
	}
	return " (did you mean " + best + "?)"
}

// slips counts the bytes to add, drop, change or swap to turn a into b, up to most.
func slips(a, b string, most int) int {
	for a != "" && b != "" && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	if a == "" || b == "" || most == 0 {
		return min(len(a)+len(b), most)
	}
	most--
	n := min(slips(a[1:], b, most), slips(a, b[1:], most), slips(a[1:], b[1:], most))
	if len(a) > 1 && len(b) > 1 && a[0] == b[1] && a[1] == b[0] {
		n = min(n, slips(a[2:], b[2:], most))
	}
	return n + 1
}
