package syntax

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Token is a kind of token; an operator's is its spelling.
type Token string

// The operators.
const (
	Or           Token = "OR"
	And          Token = "AND"
	Not          Token = "NOT"
	In           Token = "IN"
	NotIn        Token = "NOT IN"
	Equal        Token = "="
	NotEqual     Token = "!="
	Less         Token = "<"
	LessEqual    Token = "<="
	Greater      Token = ">"
	GreaterEqual Token = ">="
	Default      Token = "??"
	Plus         Token = "+"
	Minus        Token = "-"
	Times        Token = "*"
	Divide       Token = "/"
)

const (
	tokenEnd    Token = "the end of the file"
	tokenName   Token = "a name"
	tokenNumber Token = "a number"
	tokenString Token = "a string"
	tokenBad    Token = "bad" // already reported
)

type token struct {
	Span
	kind       Token
	text       string // a string's value, or else the source
	word       bool   // a name or a keyword
	startsLine bool
	line       int
}

// MaxName bounds the bytes of a name, which many messages may repeat.
const MaxName = 1000

// maxTokens bounds the memory that a file takes: far more for a token than its bytes.
const maxTokens = 500_000

var (
	numberSyntax = regexp.MustCompile(`^(\d+(\.\d+)?|\.\d+)([eE][+-]?\d+)?`)
	reserved     = map[Token]bool{Or: true, And: true, Not: true, In: true, "TRUE": true, "FALSE": true, "FORALL": true, "EXISTS": true}

	// symbols lists longer spellings first. One that is foreign comes from
	// other languages, and is reported with ours.
	symbols = []struct {
		text    string
		kind    Token
		foreign bool
	}{
		{"::", "::", false}, {"??", Default, false}, {"!=", NotEqual, false}, {"<=", LessEqual, false}, {">=", GreaterEqual, false},
		{"==", Equal, true}, {"<>", NotEqual, true}, {"&&", And, true}, {"||", Or, true}, {"!", Not, true},
		{"&", And, false}, {"|", Or, false},
	}
)

type scanner struct {
	source string
	at     int
	line   int
	errors []Error
	// garbled is the last line on which a stray character was reported.
	garbled int
	// count is of the tokens and comments so far.
	count int
}

func scan(source string) ([]token, []Error) {
	s := scanner{source: source, line: 1}
	var tokens []token
	for {
		before := s.at
		s.skipSpace()
		breaks := strings.Count(source[before:s.at], "\n")
		s.line += breaks
		t := token{Span: Span{Start: s.at}, startsLine: before == 0 || breaks > 0, line: s.line}
		s.read(&t)
		if t.End = s.at; t.kind != tokenString {
			t.text = source[t.Start:t.End]
		}
		if t.kind != tokenEnd {
			s.count++
		}
		if s.count > maxTokens || len(s.errors) > maxTokens {
			// The start of a file alone would be full of errors that are none.
			return []token{{kind: tokenEnd}}, []Error{{t.Span, fmt.Sprintf("the file has more than %d words, symbols and comments", maxTokens)}}
		}
		if t.kind == tokenEnd {
			t.Span = Span{before, before} // errors point at the last line that has text
			return append(tokens, t), s.errors
		}
		tokens = append(tokens, t)
	}
}

func (s *scanner) errorf(start, end int, format string, args ...any) {
	if len(s.errors) <= maxTokens {
		s.errors = append(s.errors, Error{Span{start, end}, fmt.Sprintf(format, args...)})
	}
}

func (s *scanner) skipWhile(accept func(rune) bool) {
	s.at = len(s.source) - len(strings.TrimLeftFunc(s.source[s.at:], accept))
}

func (s *scanner) skipSpace() {
	for {
		// Byte-order marks turn up inside files that were joined.
		s.skipWhile(func(r rune) bool { return unicode.IsSpace(r) || r == '\uFEFF' || r == '\u200B' })
		switch rest := s.source[s.at:]; {
		case strings.HasPrefix(rest, "#"):
			s.errorf(s.at, s.at+1, "a comment starts with //, not #")
			fallthrough
		case strings.HasPrefix(rest, "//"):
			s.skipWhile(func(r rune) bool { return r != '\n' })
		case strings.HasPrefix(rest, "/*") && strings.Contains(rest[2:], "*/"):
			s.at += strings.Index(rest[2:], "*/") + len("/**/")
		default:
			return
		}
		s.count++
	}
}

func (s *scanner) read(t *token) {
	rest := s.source[s.at:]
	r, _ := utf8.DecodeRuneInString(rest)
	switch {
	case rest == "":
		t.kind = tokenEnd
	case unicode.IsLetter(r) || r == '_':
		s.skipWhile(func(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) || unicode.IsMark(r) || r == '_' })
		t.word = true
		if t.kind = Token(strings.ToUpper(s.source[t.Start:s.at])); !reserved[t.kind] {
			t.kind = tokenName
		}
		if s.at-t.Start > MaxName {
			s.errorf(t.Start, s.at, "a name has at most %d bytes", MaxName)
			t.kind, t.word = tokenBad, false
		}
	case strings.HasPrefix(rest, "/*"):
		s.errorf(s.at, s.at+2, "unclosed comment: this /* has no */")
		t.kind, s.at = tokenBad, len(s.source)
	case r == '"':
		t.kind, t.text = s.readString()
	case numberSyntax.MatchString(rest[:min(len(rest), 2)]):
		s.at += len(numberSyntax.FindString(rest))
		t.kind = tokenNumber
	default:
		t.kind = s.readSymbol()
	}
}

func (s *scanner) readSymbol() Token {
	start, rest := s.at, s.source[s.at:]
	for _, symbol := range symbols {
		if strings.HasPrefix(rest, symbol.text) {
			if s.at += len(symbol.text); symbol.foreign {
				s.errorf(start, s.at, "write %s for %s", symbol.kind, symbol.text)
			}
			return symbol.kind
		}
	}
	r, size := utf8.DecodeRuneInString(rest)
	s.at += size
	const quotes = "'“”„‘’"
	switch {
	case strings.ContainsRune("=<>+-*/.,;:?@(){}[]", r):
		return Token(r)
	case strings.ContainsRune(quotes, r):
		s.errorf(start, s.at, `a string is written in straight double quotes ("), not %c`, r)
		s.skipWhile(func(r rune) bool { return r != '\n' && r != '"' && !strings.ContainsRune(quotes, r) })
		if closer, size := utf8.DecodeRuneInString(s.source[s.at:]); closer != '\n' {
			s.at += size
		}
	case s.garbled == s.line:
	case r == utf8.RuneError:
		s.errorf(start, s.at, "this is not UTF-8; save the file as UTF-8")
	default:
		s.errorf(start, s.at, "unexpected character %q", r)
	}
	s.garbled = s.line
	return tokenBad
}

// readString keeps an unknown escape as it stands, so that a regular
// expression can say \d.
func (s *scanner) readString() (Token, string) {
	start := s.at
	var value strings.Builder
	for s.at++; s.at < len(s.source) && s.source[s.at] != '\n'; {
		rest := s.source[s.at:]
		if rest[0] == '"' {
			if s.at++; !utf8.ValidString(value.String()) {
				s.errorf(start, s.at, "this string is not UTF-8; save the file as UTF-8")
			}
			return tokenString, value.String()
		}
		if len(rest) > 1 && rest[0] == '\\' && strings.IndexByte(`"\ntu`, rest[1]) >= 0 {
			if r, _, tail, err := strconv.UnquoteChar(rest, '"'); err == nil {
				value.WriteRune(r)
				s.at += len(rest) - len(tail)
				continue
			}
		}
		value.WriteByte(rest[0])
		s.at++
	}
	s.errorf(start, s.at, "unclosed string: a string ends on the line where it starts")
	return tokenBad, ""
}
