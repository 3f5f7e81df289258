package joblog

import (
	"fmt"
	"strings"
	"unicode/utf8"
)

// Text returns a name with each byte that is not UTF-8 written as \xe9. A log
// does not tell its code page, and one mark for all would merge different names.
func Text(name string) string {
	if utf8.ValidString(name) {
		return name
	}
	var b strings.Builder
	for name != "" {
		r, size := utf8.DecodeRuneInString(name)
		if r == utf8.RuneError && size == 1 {
			fmt.Fprintf(&b, `\x%02x`, name[0])
		} else {
			b.WriteRune(r)
		}
		name = name[size:]
	}
	return b.String()
}
