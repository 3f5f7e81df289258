package format

import (
	"iter"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl/internal/syntax"
)

// Class is what a stretch of source is, to one who colours it.
type Class string

// The classes. A Label is the name that a rule, a tag, a parameter or a policy is given.
const (
	Plain   Class = ""
	Comment Class = "comment"
	Keyword Class = "keyword"
	Label   Class = "label"
	Number  Class = "number"
	String  Class = "string"
)

// Highlight yields the stretches of any text, valid or not, with their classes.
// Joined, they are that text.
func Highlight(source string) iter.Seq2[Class, string] {
	return func(yield func(Class, string) bool) {
		// The scanner skips a line from a #, and Lexemes expects no such line.
		lexemes := syntax.Lexemes(strings.ReplaceAll(source, "#", "$"))
		var before piece
		plain, at := 0, 0
		for i, l := range lexemes {
			var after piece
			if i+1 < len(lexemes) {
				after.Lexeme = lexemes[i+1]
			}
			start := at + len(l.Space)
			at = start + len(l.Text)
			if class := classOf(before, piece{Lexeme: l}, after); class != Plain {
				if plain < start && !yield(Plain, source[plain:start]) || !yield(class, source[start:at]) {
					return
				}
				plain = at
			}
			before.Lexeme = l
		}
		if plain < len(source) {
			yield(Plain, source[plain:])
		}
	}
}

// Words that are reserved only by their place.
var (
	declaring = []string{"policy", "extends", "request", "fact"}
	given     = []string{"ce", "PastEvents", "DeniedEvents"}
	counting  = []string{"AT", "MOST", "LEAST", "EXACTLY"}
)

func classOf(before, p, after piece) Class {
	switch {
	case p.isComment():
		return Comment
	case p.Kind == syntax.KindString:
		return String
	case p.Kind == syntax.KindNumber:
		return Number
	case !p.Word || before.Kind == ".":
		return Plain
	case (before.Kind == syntax.KindNumber || before.Kind == ")") && syntax.IsUnit(p.Text):
		return Number
	case p.Kind != syntax.KindName, slices.Contains(given, p.Text):
		return Keyword
	case slices.ContainsFunc(declaring, p.is) && (after.Kind == syntax.KindName || after.Kind == syntax.KindString):
		return Keyword
	case slices.ContainsFunc(counting, p.is) && (before.Kind == "EXISTS" || before.is("AT")):
		return Keyword
	case after.Kind == ":", slices.ContainsFunc(declaring, before.is):
		return Label
	default:
		return Plain
	}
}
