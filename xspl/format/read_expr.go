package format

import (
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl/internal/syntax"
)

// expression reads operands and the operators between them. Precedence does
// not bear on the layout.
func (r *reader) expression() {
	for {
		for r.sees(syntax.Not, syntax.Minus) {
			minus := r.sees(syntax.Minus)
			r.takeAs(strings.ToUpper)
			r.glue = minus
		}
		r.primary()
		r.postfix()
		if r.sees(syntax.Not) && r.ahead(1).Kind == syntax.In {
			r.takeAs(strings.ToUpper)
		}
		if !r.sees(syntax.Or, syntax.And, syntax.In, syntax.Equal, syntax.NotEqual, syntax.Less, syntax.LessEqual,
			syntax.Greater, syntax.GreaterEqual, syntax.Default, syntax.Plus, syntax.Minus, syntax.Times, syntax.Divide) {
			return
		}
		r.takeAs(strings.ToUpper)
	}
}

func (r *reader) primary() {
	switch r.ahead(0).Kind {
	case ".":
		r.take()
		r.field()
	case "TRUE", "FALSE":
		r.takeAs(strings.ToLower)
	case syntax.KindNumber:
		r.take()
		r.unit()
	case "(":
		r.brackets(group)
		r.unit()
	case "[":
		r.brackets(list)
	default:
		r.take()
	}
}

// field keeps the spelling of a name, which may be a reserved word.
func (r *reader) field() { r.take().tight = true }

func (r *reader) unit() {
	if next := r.ahead(0); next.Kind == syntax.KindName && syntax.IsUnit(next.Text) {
		r.takeAs(func(unit string) string { return strings.Replace(strings.ToUpper(unit), "IB", "iB", 1) })
	}
}

func (r *reader) postfix() {
	for {
		switch r.ahead(0).Kind {
		case "@":
			r.filter()
		case ".":
			r.take().tight = true
			r.field()
		case "(", "[":
			r.glue = true
			r.brackets(list)
		default:
			return
		}
	}
}

func (r *reader) filter() {
	r.take()
	r.glue = true
	r.brackets(group)
}

// brackets reads a pair with all that is in it: an expression, elements,
// arguments, or a pattern's parameters, whose types read as expressions.
func (r *reader) brackets(kind bracket) {
	open := r.take()
	if open.opens = kind; open.Kind == "{" {
		open.placement = joined
	}
	r.glue = true
	for !r.sees(")", "]", "}") {
		switch {
		case r.sees(";"):
			r.drop()
		case r.sees(","):
			r.take().tight = true
		case r.ahead(0).Word && r.ahead(1).Kind == ":":
			r.take()
			r.take().tight = true
		default:
			r.expression()
		}
	}
	end := r.take()
	end.closes, end.tight = true, true
}
