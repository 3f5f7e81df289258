package syntax

import (
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl/decimal"
)

// maxDepth bounds the parser's stack. A chain of operators takes none of it,
// so the tree may be deeper.
const maxDepth = 1000

// The levels of precedence, loosest first.
const (
	levelOr = iota
	levelAnd
	levelNot
	levelComparison
	levelDefault
	levelSum
	levelProduct
	levelUnary
)

var operators = [levelUnary][]Token{
	levelOr:         {Or},
	levelAnd:        {And},
	levelComparison: {Equal, NotEqual, Less, LessEqual, Greater, GreaterEqual, In, NotIn},
	levelDefault:    {Default},
	levelSum:        {Plus, Minus},
	levelProduct:    {Times, Divide},
}

func (p *parser) expr() Expr { return p.binary(levelOr) }

func (p *parser) deepen() {
	if p.depth++; p.depth > maxDepth {
		p.fail(p.peek().Span, "this expression nests more than %d deep", maxDepth)
	}
}

func (p *parser) binary(level int) Expr {
	defer func(depth int) { p.depth = depth }(p.depth)
	switch t := p.peek(); {
	case level == levelNot && t.kind == Not, level == levelUnary && t.kind == Minus:
		p.next()
		p.deepen()
		x := p.binary(level)
		return &Unary{p.since(t.Start), t.kind, x}
	case level == levelUnary:
		p.deepen()
		return p.postfix(p.primary())
	}
	x := p.binary(level + 1)
	for count := 0; ; count++ {
		t := p.peek()
		if t.kind == Not && p.ahead(1).kind == In {
			t.kind = NotIn
		}
		if !slices.Contains(operators[level], t.kind) {
			return x
		}
		if level == levelComparison && count > 0 {
			p.fail(t.Span, "comparisons do not chain; join them with AND")
		}
		if p.next(); t.kind == NotIn {
			p.next()
		}
		y := p.binary(level + 1)
		x = &Binary{p.since(x.Extent().Start), t.kind, x, y}
	}
}

func (p *parser) postfix(x Expr) Expr {
	for start := x.Extent().Start; ; p.deepen() {
		switch {
		case p.peek().kind == "@":
			x = p.filter(x)
		case p.peek().kind == "." && p.ahead(1).kind != "." && p.accept("."):
			name := p.fieldName()
			x = &Select{p.since(start), x, name}
		case p.accept("["):
			index := p.expr()
			p.expect("]")
			x = &Index{p.since(start), x, index}
		case p.accept("("):
			args := p.exprs(p.argument, ")")
			x = &Call{p.since(start), x, args}
		default:
			return x
		}
	}
}

func (p *parser) filter(x Expr) Expr {
	at := p.next()
	p.expect("{")
	condition := p.expr()
	if p.peek().kind == ";" && p.ahead(1).kind == "}" {
		p.next()
	}
	switch t := p.peek(); {
	case p.accept("}"):
	case t.kind == ";" || t.kind == "::" || t.kind == tokenEnd || t.startsLine && p.atStatement():
		// What was meant is plain, so the rest is still checked.
		p.report(t.Span, "unclosed brace: expected } to close the @{ at line %d", at.line)
		p.unclosed = p.at
	default:
		p.expected("} or an operator")
	}
	return &Filter{p.since(x.Extent().Start), x, condition}
}

func (p *parser) argument() Expr {
	if !p.peek().word || p.ahead(1).kind != ":" {
		return p.expr()
	}
	label := p.fieldName()
	p.next()
	x := p.expr()
	return &Labelled{p.since(label.Start), label, x}
}

func (p *parser) exprs(element func() Expr, closer Token) []Expr {
	var list []Expr
	for !p.failed && !p.accept(closer) {
		if list = append(list, element()); !p.accept(",") && p.peek().kind != closer {
			p.expected(", or " + string(closer))
		}
	}
	return list
}

func (p *parser) primary() Expr {
	switch t := p.peek(); {
	case t.kind == ".":
		return &Member{Span{t.Start, t.Start}}
	case p.accept(tokenName):
		return &Name{t.Span, t.text}
	case p.accept(tokenString):
		return &String{t.Span, t.text}
	case p.accept("TRUE") || p.accept("FALSE"):
		return &Bool{t.Span, t.kind == "TRUE"}
	case p.accept(tokenNumber):
		n, err := decimal.Parse(t.text)
		if err != nil {
			p.fail(t.Span, "%v", err)
		}
		return p.quantity(&Number{t.Span, n})
	case p.accept("("):
		x := p.expr()
		p.expect(")")
		return p.quantity(&Paren{p.since(t.Start), x})
	case p.accept("["):
		elements := p.exprs(p.expr, "]")
		return &List{p.since(t.Start), elements}
	default:
		p.expected("a value")
		return &Bad{t.Span}
	}
}

func (p *parser) quantity(x Expr) Expr {
	t := p.peek()
	if unit, ok := units[strings.ToUpper(t.text)]; ok && p.accept(tokenName) {
		return &Quantity{p.since(x.Extent().Start), x, unit}
	}
	// The name after a quantifier's limit is its variable.
	if _, literal := x.(*Number); literal && t.kind == tokenName && !t.startsLine && p.ahead(1).kind != In {
		p.fail(t.Span, "unknown unit %s; the units are SECOND, MINUTE, HOUR, DAY, WEEK, KB to TB and KiB to TiB", t.text)
	}
	return x
}
