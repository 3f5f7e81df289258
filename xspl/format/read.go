package format

import (
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl/internal/syntax"
)

// reader follows the statements of a valid file. It takes each token once,
// with the comments before it.
type reader struct {
	tokens   []piece
	comments [][]piece // before each token, and before the end
	at       int
	pieces   []piece
	// glue makes the next token tight, and starting makes it begin a line.
	glue, starting bool
}

func read(lexemes []syntax.Lexeme) []piece {
	r := reader{comments: make([][]piece, 1)}
	for _, l := range lexemes {
		if p := (piece{Lexeme: l}); p.isComment() {
			r.comments[len(r.tokens)] = append(r.comments[len(r.tokens)], p)
		} else {
			r.tokens, r.comments = append(r.tokens, p), append(r.comments, nil)
		}
	}
	r.statements(r.topLevel)
	return append(r.pieces, r.comments[r.at]...)
}

// ahead returns a piece of no kind past the end.
func (r *reader) ahead(n int) piece {
	if r.at+n >= len(r.tokens) {
		return piece{}
	}
	return r.tokens[r.at+n]
}

func (r *reader) sees(kinds ...syntax.Token) bool { return slices.Contains(kinds, r.ahead(0).Kind) }

// take returns the next token's piece, which may be changed until another is added.
func (r *reader) take() *piece {
	p := r.tokens[r.at]
	if p.tight = r.glue; r.starting {
		p.placement = ownLine
	}
	r.pieces = append(append(r.pieces, r.comments[r.at]...), p)
	r.at, r.glue, r.starting = r.at+1, false, false
	return &r.pieces[len(r.pieces)-1]
}

func (r *reader) takeAs(spell func(string) string) {
	p := r.take()
	p.Text = spell(p.Text)
}

// drop leaves out a needless separator. If that began a line, what follows does.
func (r *reader) drop() {
	r.pieces = append(r.pieces, r.comments[r.at]...)
	dropped := r.tokens[r.at]
	r.at++
	if len(r.comments[r.at]) > 0 {
		inherit(&r.comments[r.at][0], dropped)
	} else if r.at < len(r.tokens) {
		inherit(&r.tokens[r.at], dropped)
	}
}

func inherit(next *piece, dropped piece) {
	if next.breaks() < dropped.breaks() {
		next.Space = dropped.Space
	}
}

// separate writes the ; or , that is next, or that was left out.
func (r *reader) separate(kind syntax.Token) {
	separator := piece{Lexeme: syntax.Lexeme{Kind: kind, Text: string(kind)}, placement: joined, tight: true}
	if r.sees(";", ",") {
		*r.take() = separator
	} else {
		r.pieces = append(r.pieces, separator)
	}
}

func (r *reader) statements(statement func()) {
	for !r.sees("}", "") {
		if r.sees(";") {
			r.drop()
		} else {
			r.starting = true
			statement()
		}
	}
}

func (r *reader) topLevel() {
	switch {
	case r.ahead(1).Kind == syntax.Equal:
		r.statement()
	case r.ahead(0).is("policy"):
		r.policy()
	default:
		r.declaration()
	}
}

func (r *reader) policy() {
	r.takeAs(strings.ToLower)
	r.take().placement = joined
	r.postfix()
	if r.ahead(0).is("extends") {
		r.takeAs(strings.ToLower)
		r.take()
		r.postfix()
	}
	r.body(true, func() { r.statements(r.statement) })
}

func (r *reader) declaration() {
	r.takeAs(strings.ToLower)
	r.take().placement = joined
	// Fields that were written on one line stay there.
	tall := false
	for i := r.at + 1; r.sees("{") && !tall && r.tokens[i-1].Kind != "}"; i++ {
		tall = r.tokens[i].breaks() > 0 || slices.ContainsFunc(r.comments[i], func(c piece) bool { return strings.Contains(c.Space+c.Text, "\n") })
	}
	r.body(tall, func() {
		for !r.sees("}") {
			r.starting = tall
			r.take()
			r.take().tight = true
			r.take()
			switch last := r.sees("}") || r.sees(",", ";") && r.ahead(1).Kind == "}"; {
			case !last || tall && !r.sees("}"):
				r.separate(",")
			case !r.sees("}"):
				r.drop()
			}
		}
	})
}

// body reads a block, or the ; that stands for one.
func (r *reader) body(tall bool, contents func()) {
	if !r.sees("{") {
		r.separate(";")
		return
	}
	open := r.take()
	open.opens, open.placement = block, joined
	before := len(r.pieces)
	contents()
	end := r.take()
	end.closes, end.placement, end.tight = true, joined, len(r.pieces) == before+1
	if tall && !end.tight {
		end.placement = ownLine
	}
}

// statement reads a definition, a tag or a rule.
func (r *reader) statement() {
	if r.sees("?") {
		r.take()
		r.glue = true
	}
	r.take()
	r.postfix()
	sign := r.take()
	sign.tight, sign.placement = sign.Kind == ":", joined
	if sign.Kind == syntax.Equal {
		sign.placement = asWritten
	}
	if r.sees("FORALL", "EXISTS") {
		r.quantifier()
	}
	if !r.sees("::") {
		r.expression()
	}
	if r.sees("::") {
		r.take()
		r.expression()
	}
	r.separate(";")
}

func (r *reader) quantifier() {
	r.takeAs(strings.ToUpper)
	if r.ahead(1).Kind != syntax.In {
		if r.ahead(0).is("AT") {
			r.takeAs(strings.ToUpper)
		}
		r.takeAs(strings.ToUpper)
		r.expression()
	}
	r.take()
	r.takeAs(strings.ToUpper)
	// No other postfix: a ( or [ after the set begins the trigger.
	for r.primary(); r.sees("@"); {
		r.filter()
	}
}
