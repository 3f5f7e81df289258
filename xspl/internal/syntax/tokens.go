package syntax

import "strings"

// The kinds of [Lexeme] that are not spelt as their Token.
const (
	KindName          = tokenName
	KindNumber        = tokenNumber
	KindString        = tokenString
	KindComment Token = "a comment"
)

// Lexeme is a token or a comment, as it was written.
type Lexeme struct {
	Kind Token
	Text string
	// Word holds for a name and for a reserved word.
	Word bool
	// Space is the white space before it.
	Space string
}

// Lexemes returns the tokens and comments of a source that [Parse] accepts.
func Lexemes(source string) []Lexeme {
	tokens, _ := scan(source)
	var all []Lexeme
	at := 0
	for _, t := range tokens {
		if t.kind == tokenEnd {
			t.Start = len(source)
		}
		// Between tokens, a slash can only begin a comment.
		gap := source[at:t.Start]
		for i := strings.IndexByte(gap, '/'); i >= 0; i = strings.IndexByte(gap, '/') {
			var text string
			if inside, ok := strings.CutPrefix(gap[i:], "/*"); ok {
				text = gap[i : i+len("/**/")+strings.Index(inside, "*/")]
			} else {
				text, _, _ = strings.Cut(gap[i:], "\n")
			}
			all = append(all, Lexeme{Kind: KindComment, Text: text, Space: gap[:i]})
			gap = gap[i+len(text):]
		}
		if at = t.End; t.kind != tokenEnd {
			all = append(all, Lexeme{Kind: t.kind, Text: source[t.Start:t.End], Word: t.word, Space: gap})
		}
	}
	return all
}
