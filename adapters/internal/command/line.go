package command

import (
	"fmt"
	"strings"
	"unicode"
)

// OneLine returns at most n characters of text, with spaces for its control
// characters: a scheduler copies such an argument into its logs and onto terminals.
func OneLine(text string, n int) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) {
			return ' '
		}
		return r
	}, fmt.Sprintf("%.*s", n, text))
}
