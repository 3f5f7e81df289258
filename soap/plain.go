package soap

import "bytes"

// Nearly every token of a message is printable ASCII without a reference. This
// file reads those several times faster than encoding/xml, which gets all the
// others, and so words every syntax error.

// The classes of a byte.
const (
	inText = 1 << iota
	inValue
	inName
	startsName
	isSpace
)

var classes = func() (table [256]uint8) {
	add := func(class uint8, members string) {
		for _, c := range []byte(members) {
			table[c] |= class
		}
	}
	add(inText|inValue|inName|startsName, "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz_")
	add(inText|inValue|inName, "0123456789.-")
	add(inText|inValue, " !#$%()*+,/:;=?@[\\^`{|}~")
	add(inText, "\"'\t\n")
	add(isSpace, " \t\r\n")
	return table
}()

// skip returns where the bytes of a class that start at text[at] end.
func skip(text []byte, at int, class uint8) int {
	for at < len(text) && classes[text[at]]&class != 0 {
		at++
	}
	return at
}

// skipName returns where a qualified name ends, or at if none starts there.
func skipName(text []byte, at int) int {
	part := func(at int) int {
		if at < len(text) && classes[text[at]]&startsName != 0 {
			return skip(text, at, inName)
		}
		return at
	}
	end := part(at)
	if end > at && has(text, end, ":") && part(end+1) > end+1 {
		return part(end + 1)
	}
	return end
}

func has(text []byte, at int, prefix string) bool { return bytes.HasPrefix(text[at:], []byte(prefix)) }

// takePlain takes the token at the start of text and returns its size, or does
// nothing and returns 0.
func (b *treeBuilder) takePlain(text []byte) (int, error) {
	switch {
	case text[0] != '<':
		return b.takePlainText(text), nil
	case has(text, 1, "/"):
		return b.takePlainEnd(text), nil
	default:
		return b.takePlainStart(text)
	}
}

func (b *treeBuilder) takePlainText(text []byte) int {
	end := skip(text, 0, inText)
	if b.open == nil || !has(text, end, "<") {
		return 0
	}
	b.open.CreateText(string(text[:end]))
	return end
}

func (b *treeBuilder) takePlainEnd(text []byte) int {
	end := skipName(text, len("</"))
	prefix, local, qualified := bytes.Cut(text[len("</"):end], []byte(":"))
	if !qualified {
		prefix, local = nil, prefix
	}
	if b.open == nil || !has(text, end, ">") || string(prefix) != b.open.Space || string(local) != b.open.Tag {
		return 0
	}
	b.end()
	return end + 1
}

func (b *treeBuilder) takePlainStart(text []byte) (int, error) {
	end := skipName(text, 1)
	tag := text[1:end]
	if len(tag) == 0 {
		return 0, nil
	}
	for b.attributes = b.attributes[:0]; ; {
		name := skip(text, end, isSpace)
		if has(text, name, ">") {
			return name + 1, b.start(string(tag))
		}
		if has(text, name, "/>") {
			err := b.start(string(tag))
			if err == nil {
				b.end()
			}
			return name + 2, err
		}
		equals := skipName(text, name)
		if name == end || equals == name || !has(text, equals, `="`) {
			return 0, nil
		}
		if end = skip(text, equals+2, inValue); !has(text, end, `"`) {
			return 0, nil
		}
		pair := string(text[name:end])
		b.attributes = append(b.attributes, rawAttribute{pair[:equals-name], pair[equals+2-name:]})
		end++
	}
}
