package syntax

import (
	"fmt"
	"strings"
)

type parser struct {
	source string
	tokens []token
	at     int
	errors []Error
	// failed is set from an error until the next statement. Meanwhile the
	// parser sees only the end of the file, so every rule unwinds in silence.
	failed bool
	depth  int
}

// Parse parses a file whose lines end in \n, and reports every error.
func Parse(source string) (*File, []Error) {
	p := parser{source: source}
	p.tokens, p.errors = scan(source)
	file := &File{}
	for p.peek().kind != tokenEnd {
		p.statement(func() { p.topLevel(file) })
	}
	return file, p.errors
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

func (p *parser) line(offset int) int { return 1 + strings.Count(p.source[:offset], "\n") }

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

// statement runs parse, and after an error skips to the next statement.
func (p *parser) statement(parse func()) (ok bool) {
	if p.accept(";") {
		return true
	}
	start := p.at
	if parse(); !p.failed {
		return true
	}
	p.failed = false
	stop, open := max(p.at, start+1), 0
	for p.at = start; p.peek().kind != tokenEnd; {
		t := p.peek()
		if p.at >= stop && (t.kind == "}" && open <= 0 || t.startsLine && p.atStatement()) {
			break
		}
		switch p.next(); {
		case t.kind == "{":
			open++
		case t.kind == "}":
			open--
		case t.kind == ";" && p.at >= stop:
			return false
		}
	}
	return false
}

func (p *parser) atStatement() bool {
	first, second := p.peek(), p.ahead(1)
	return first.kind == "?" || p.atTopLevel() || first.kind == tokenName && (second.kind == Equal || second.kind == ":") ||
		first.is("REEVAL") && second.kind == "."
}

func (p *parser) atTopLevel() bool {
	first, second := p.peek(), p.ahead(1)
	return (first.is("policy") || first.is("request") || first.is("fact")) && (second.kind == tokenName || second.kind == tokenString)
}

// end reads the ; that ends a statement.
func (p *parser) end() {
	switch last := p.previous(); {
	case p.accept(";") || last.kind == "}" || p.peek().kind == "}":
	case p.peek().kind == tokenEnd || p.peek().startsLine && p.atStatement():
		p.report(Span{last.End, last.End}, "expected ; at the end of this statement")
	default:
		p.expected("; or an operator")
	}
}

func (p *parser) topLevel(file *File) {
	switch {
	case p.ahead(1).kind == Equal:
		p.definition(&file.Definitions)
	case p.acceptWord("policy"):
		p.policy(file)
	case p.acceptWord("request"):
		p.declaration(file, false)
	case p.acceptWord("fact"):
		p.declaration(file, true)
	case p.atStatement():
		p.fail(p.peek().Span, "rules and tags belong inside a policy")
	default:
		p.expected("a definition, policy, request or fact")
	}
}

func (p *parser) definition(into *[]*Definition) {
	name := p.name("a name")
	if p.failed {
		return
	}
	p.expect(Equal)
	*into = append(*into, &Definition{name, p.lastExpr()})
}

// lastExpr reads the expression that ends a statement.
func (p *parser) lastExpr() Expr {
	e := p.expr()
	if p.end(); p.failed {
		return &Bad{e.Extent()}
	}
	return e
}

func (p *parser) declaration(file *File, fact bool) {
	d := &Declaration{Fact: fact}
	if t := p.peek(); p.accept(tokenString) {
		d.Name = Name{t.Span, t.text}
	} else if d.Name = p.name("the name of an action"); p.failed {
		return
	}
	file.Declarations = append(file.Declarations, d)
	if p.accept("{") {
		for !p.failed && !p.accept("}") {
			field := FieldDeclaration{Name: p.fieldName()}
			p.expect(":")
			if field.Type = p.name("a type"); !p.failed {
				d.Fields = append(d.Fields, field)
			}
			_ = p.accept(",") || p.accept(";")
		}
	}
	p.end()
}

func (p *parser) policy(file *File) {
	policy := &Policy{Name: p.name("the name of the policy")}
	open := p.peek()
	if p.expect("{"); p.failed {
		p.skipPolicy()
		return
	}
	file.Policies = append(file.Policies, policy)
	for !p.accept("}") {
		if p.peek().kind == tokenEnd || p.atTopLevel() {
			p.report(open.Span, "unclosed brace: policy %s has no }", policy.Name.Text)
			return
		}
		if !p.statement(func() { p.policyPart(policy) }) {
			policy.Damaged = true
		}
	}
}

// skipPolicy passes over a policy with a bad head, whose rules would otherwise
// each be reported as out of place.
func (p *parser) skipPolicy() {
	p.failed = false
	for p.peek().kind != tokenEnd && !p.atTopLevel() {
		p.next()
	}
}

func (p *parser) policyPart(policy *Policy) {
	if p.ahead(1).kind == Equal {
		p.definition(&policy.Definitions)
		return
	}
	rule := &Rule{Result: p.accept("?"), Name: p.name("a rule, tag or definition")}
	if strings.EqualFold(rule.Name.Text, "REEVAL") && p.accept(".") {
		suffix := p.name("the name of a tag")
		rule.Name = Name{p.since(rule.Name.Start), "REEVAL_" + suffix.Text}
	}
	if p.accept("(") {
		p.expect(")")
	}
	if p.expect(":"); p.failed {
		return
	}
	if !rule.Result && strings.HasPrefix(strings.ToUpper(rule.Name.Text), "REEVAL_") {
		policy.Tags = append(policy.Tags, &Definition{rule.Name, p.lastExpr()})
		return
	}
	if p.ruleBody(rule); p.failed {
		*rule = Rule{Name: rule.Name, Result: rule.Result, Combination: &Bad{rule.Name.Span}}
	}
	policy.Rules = append(policy.Rules, rule)
}

func (p *parser) ruleBody(rule *Rule) {
	if kind := p.peek().kind; kind == "FORALL" || kind == "EXISTS" {
		rule.Quantifier = p.quantifier()
	}
	if rule.Quantifier == nil || p.peek().kind != "::" {
		rule.Trigger = p.expr()
	}
	switch kind := p.peek().kind; {
	case p.accept("::"):
		rule.Decision = p.lastExpr()
	case rule.Quantifier != nil || kind == "." || kind == ":":
		p.expected(":: between the trigger and the decision")
	default:
		rule.Combination, rule.Trigger = rule.Trigger, nil
		p.end()
	}
}

func (p *parser) quantifier() *Quantifier {
	first := p.next()
	q := &Quantifier{}
	if first.kind == "EXISTS" {
		q.Kind = AtLeast
		if p.ahead(1).kind != In {
			q.Kind, q.Limit = p.limit()
		}
	}
	q.Variable = p.name("a name for the event, such as pe")
	p.expect(In)
	// Not any expression: the trigger follows with nothing in between.
	if p.peek().kind == "(" {
		q.Set = p.primary()
	} else {
		name := p.name("a set")
		q.Set = &name
	}
	for p.peek().kind == "@" {
		q.Set = p.filter(q.Set)
	}
	q.Span = p.since(first.Start)
	return q
}

func (p *parser) limit() (QuantifierKind, Expr) {
	kind := Exactly
	switch at := p.acceptWord("AT"); {
	case at && p.acceptWord("MOST"):
		kind = AtMost
	case at && p.acceptWord("LEAST"):
		kind = AtLeast
	case at || !p.acceptWord("EXACTLY"):
		p.expected("AT MOST, AT LEAST, EXACTLY or pe IN")
	}
	return kind, p.binary(levelSum)
}
