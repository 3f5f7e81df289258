package syntax

import (
	"fmt"
	"strings"
)

type parser struct {
	file   *File
	tokens []token
	at     int
	errors []Error
	// failed is set from an error until the next statement. Meanwhile the
	// parser sees only the end of the file, so every rule unwinds in silence.
	failed bool
	depth  int
	// unclosed is the token before which a filter's } was last found missing.
	unclosed int
	// astray holds after a rule outside any policy, until the next policy or }.
	astray bool
}

func (p *parser) peek() token { return p.ahead(0) }

func (p *parser) ahead(n int) token {
	if p.failed {
		return p.tokens[len(p.tokens)-1]
	}
	return p.tokens[min(p.at+n, len(p.tokens)-1)]
}

func (p *parser) previous() token { return p.tokens[max(p.at-1, 0)] }

func (p *parser) next() token {
	t := p.peek()
	if t.kind != tokenEnd {
		p.at++
	}
	return t
}

func (p *parser) accept(kind Token) bool {
	if p.peek().kind != kind {
		return false
	}
	p.next()
	return true
}

func (t token) is(word string) bool { return t.kind == tokenName && strings.EqualFold(t.text, word) }

func (p *parser) acceptWord(word string) bool { return p.peek().is(word) && p.accept(tokenName) }

// since returns the span from start to the last token read.
func (p *parser) since(start int) Span { return Span{start, max(start, p.previous().End)} }

func (p *parser) report(at Span, format string, args ...any) {
	if !p.failed {
		p.errors = append(p.errors, Error{at, fmt.Sprintf(format, args...)})
	}
}

func (p *parser) fail(at Span, format string, args ...any) {
	p.report(at, format, args...)
	p.failed = true
}

func (p *parser) expected(what string) {
	switch t := p.peek(); t.kind {
	case tokenBad:
		p.failed = true
	case tokenEnd, tokenString:
		p.fail(t.Span, "expected %s, found %s", what, t.kind)
	default:
		p.fail(t.Span, "expected %s, found %s", what, t.text)
	}
}

func (p *parser) expect(kind Token) {
	if !p.accept(kind) {
		p.expected(string(kind))
	}
}

func (p *parser) name(what string) Name {
	if p.peek().kind != tokenName {
		p.expected(what)
	}
	t := p.next()
	return Name{t.Span, t.text}
}

// fieldName is name where a keyword will do.
func (p *parser) fieldName() Name {
	if !p.peek().word {
		p.expected("the name of a field")
	}
	t := p.next()
	return Name{t.Span, t.text}
}
