package format

import (
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl/internal/syntax"
)

// piece is a token or a comment, with what layout must know of it.
type piece struct {
	syntax.Lexeme
	placement placement
	// tight takes no space before it.
	tight bool
	// opens is set on an opening bracket, and closes on a closing one.
	opens  bracket
	closes bool
}

// placement says whether a piece begins a line.
type placement uint8

const (
	asWritten placement = iota
	joined              // only after a // comment
	ownLine             // always
)

// bracket says how the lines between two brackets are indented.
type bracket uint8

const (
	group bracket = iota + 1 // one expression: all alike
	list                     // elements, whose further lines go deeper
	block                    // statements, likewise
)

func (p piece) isComment() bool { return p.Kind == syntax.KindComment }

func (p piece) isLineComment() bool { return p.isComment() && strings.HasPrefix(p.Text, "//") }

func (p piece) breaks() int { return strings.Count(p.Space, "\n") }

func (p piece) is(word string) bool {
	return p.Kind == syntax.KindName && strings.EqualFold(p.Text, word)
}
