package check

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/heimdall-pdp/heimdall/xspl/internal/syntax"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// source is a file's decoded text.
type source struct {
	name, text string
	lineStarts []int
	// runes counts the characters before each stride of the text, so that a
	// column costs no more on a long line than on a short one.
	runes []mark
}

type mark struct{ offset, runes int }

const stride = 128

func newSource(file File) *source {
	s := &source{name: file.Name, text: syntax.Decode(file.Text), lineStarts: []int{0}}
	s.lineStarts = slices.Grow(s.lineStarts, strings.Count(s.text, "\n"))
	count := 0
	for i, r := range s.text {
		if i >= len(s.runes)*stride {
			s.runes = append(s.runes, mark{i, count})
		}
		if count++; r == '\n' {
			s.lineStarts = append(s.lineStarts, i+1)
		}
	}
	s.runes = append(s.runes, mark{len(s.text), count})
	return s
}

func (s *source) place(offset int) policy.Place {
	line, _ := slices.BinarySearch(s.lineStarts, offset+1)
	return policy.Place{File: s.name, Line: line, Column: 1 + s.runesBefore(offset) - s.runesBefore(s.lineStarts[line-1])}
}

func (s *source) runesBefore(offset int) int {
	m := s.runes[offset/stride]
	return m.runes + utf8.RuneCountInString(s.text[m.offset:offset])
}

func (s *source) line(number int) string {
	if number == len(s.lineStarts) {
		return s.text[s.lineStarts[number-1]:]
	}
	return s.text[s.lineStarts[number-1] : s.lineStarts[number]-1]
}

func (s *source) sourceOf(node syntax.Expr) policy.Source {
	span := node.Extent()
	place := s.place(span.Start)
	return policy.Source{Place: place, Text: s.text[span.Start:span.End], Line: s.line(place.Line)}
}
