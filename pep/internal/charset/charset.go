// Package charset reads text as editors and shells save it.
package charset

import (
	"bytes"

	"golang.org/x/text/encoding/unicode"
)

// ToUTF8 drops a byte-order mark and decodes UTF-16. Without a mark, UTF-16
// is told by the zero byte in its first character, so the text must begin with
// ASCII. Anything else is returned as it is, without a copy.
func ToUTF8(text []byte) []byte {
	var order unicode.Endianness
	switch {
	case len(text) < 2:
		return text
	case text[0] == 0xFF && text[1] == 0xFE, text[0] != 0 && text[1] == 0:
		order = unicode.LittleEndian
	case text[0] == 0xFE && text[1] == 0xFF, text[0] == 0 && text[1] != 0:
		order = unicode.BigEndian
	default:
		return bytes.TrimPrefix(text, []byte("\uFEFF"))
	}
	decoded, err := unicode.UTF16(order, unicode.UseBOM).NewDecoder().Bytes(text)
	if err != nil {
		return text // its parser names the bad byte
	}
	return decoded
}
