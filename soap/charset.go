package soap

import (
	"bytes"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// marks are the first bytes that give an encoding away, the longest first.
var marks = []struct {
	start    string
	encoding encoding.Encoding
}{
	{"\xff\xfe\x00\x00", utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)},
	{"\x00\x00\xfe\xff", utf32.UTF32(utf32.BigEndian, utf32.UseBOM)},
	{"\xff\xfe", unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)},
	{"\xfe\xff", unicode.UTF16(unicode.BigEndian, unicode.UseBOM)},
	{"<\x00", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)},
	{"\x00<", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)},
}

var encodingDeclaration = regexp.MustCompile(`^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([^"'>]*)["']`)

// toUTF8 decodes a document. What its first bytes show comes first, then what
// it declares, then the charset of its transport, which clients tend to hard-code.
func toUTF8(data []byte, charset string) ([]byte, error) {
	if rest, ok := bytes.CutPrefix(data, []byte("\xef\xbb\xbf")); ok {
		return rest, nil
	}
	for _, mark := range marks {
		if bytes.HasPrefix(data, []byte(mark.start)) {
			return mark.encoding.NewDecoder().Bytes(data)
		}
	}
	if match := encodingDeclaration.FindSubmatch(data); match != nil {
		charset = string(match[1])
	}
	// Single bytes that call themselves UTF-16 were saved again as UTF-8.
	if charset == "" || strings.HasPrefix(strings.ToLower(charset), "utf") && !strings.HasSuffix(charset, "7") {
		return data, nil
	}
	known, err := ianaindex.IANA.Encoding(charset)
	if err != nil || known == nil {
		return nil, malformed("the encoding %q is not supported; use UTF-8", charset)
	}
	text, err := known.NewDecoder().Bytes(data)
	if err != nil {
		return nil, malformed("the document is not %s: %v", charset, err)
	}
	if at := bytes.IndexRune(text, utf8.RuneError); at >= 0 {
		return nil, malformed("%s: this byte is not %s", place(text, at), charset)
	}
	return text, nil
}
