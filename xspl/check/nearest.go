package check

import (
	"iter"

	"github.com/heimdall-pdp/heimdall/xspl/typed"
)

// maxSpelling bounds the steps spent on suggestions, which would otherwise grow
// with the errors times the names.
const maxSpelling = 50_000_000

// suggestion is [typed.Suggestion] of another name, within that bound.
func suggestion[Name ~string](c *fileChecker, name string, known iter.Seq[Name]) string {
	var others []string
	for candidate := range known {
		if c.spelling += 100 + len(name)*len(candidate); c.spelling > maxSpelling {
			return ""
		}
		if string(candidate) != name {
			others = append(others, string(candidate))
		}
	}
	return typed.Suggestion(name, others)
}
