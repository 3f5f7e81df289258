package typed

import "strings"

// Cell returns text as one types it into a spreadsheet, so that it is not taken for a formula.
func Cell(text string) string {
	if strings.IndexAny(strings.TrimLeft(text, " "), "=+-@\t\r\n") == 0 {
		return "'" + text
	}
	return text
}
