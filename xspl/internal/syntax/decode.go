package syntax

import (
	"strings"

	"golang.org/x/text/encoding/unicode"
)

var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// Decode turns a file as it was saved into what [Parse] takes. It leaves bytes
// that are not UTF-8 as they are: harmless in a comment, and reported with
// their place anywhere else.
func Decode(text string) string {
	// Without a byte-order mark, UTF-16 shows by the zero in its first character.
	switch {
	case strings.HasPrefix(text, "\xfe\xff") || strings.HasPrefix(text, "\x00"):
		text, _ = unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewDecoder().String(text)
	case strings.HasPrefix(text, "\xff\xfe") || len(text) > 1 && text[1] == 0:
		text, _ = unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder().String(text)
	}
	text = strings.TrimPrefix(text, "\uFEFF")
	return lineEnds.Replace(strings.TrimSuffix(text, "\x1a")) // DOS marks the end of a file
}
