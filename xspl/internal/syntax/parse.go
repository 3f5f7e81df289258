package syntax

import "strings"

// Parse parses a file whose lines end in \n, and reports every error.
func Parse(source string) (*File, []Error) {
	p := parser{file: &File{Lost: map[string]bool{}}}
	p.tokens, p.errors = scan(source)
	for p.peek().kind != tokenEnd {
		p.statement(p.topLevel)
	}
	return p.file, p.errors
}

// end reads the ; that ends a statement.
func (p *parser) end() {
	switch last := p.previous(); {
	case p.accept(";") || last.kind == "}" || p.peek().kind == "}" || p.unclosed == p.at:
	case p.peek().kind == tokenEnd || p.peek().startsLine && p.atStatement():
		p.report(Span{last.End, last.End}, "expected ; at the end of this statement")
	default:
		p.expected("; or an operator")
	}
}

func (p *parser) topLevel() {
	switch t := p.peek(); {
	case p.ahead(1).kind == Equal:
		p.definition(&p.file.Definitions)
	case p.acceptWord("policy"):
		p.astray = false
		p.policy()
	case t.is("request") || t.is("fact"):
		p.declaration()
	case p.astray && p.accept("}"):
		p.astray = false
	case p.atStatement():
		if !p.astray {
			p.report(t.Span, "rules and tags belong inside a policy")
		}
		p.astray, p.failed = true, true
	default:
		block := t.word && (p.ahead(1).kind == "{" || p.ahead(2).kind == "{")
		if p.expected("a definition, policy, request or fact"); block {
			p.skipBlock()
		}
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

func (p *parser) declaration() {
	d := &Declaration{Fact: p.next().is("fact")}
	if t := p.peek(); p.accept(tokenString) {
		d.Name = Name{t.Span, t.text}
	} else {
		d.Name = p.name("the name of an action")
	}
	if t := p.peek(); !t.startsLine && t.kind != "{" && t.kind != ";" && t.kind != tokenEnd {
		p.expected("{ or ; (a name that is a URI goes in quotes)")
	}
	if p.failed {
		p.skipBlock()
		return
	}
	p.file.Declarations = append(p.file.Declarations, d)
	open := p.peek()
	if !p.accept("{") {
		p.end()
		return
	}
	for !p.accept("}") {
		if p.peek().kind == tokenEnd || p.atPolicy() || p.atDeclaration() || p.ahead(1).kind == Equal && p.ahead(2).kind != tokenName {
			p.unclosedBlock(open, d.Name)
			return
		}
		p.fieldDeclaration(d)
	}
}

func (p *parser) fieldDeclaration(d *Declaration) {
	start := p.at
	field := FieldDeclaration{Name: p.fieldName()}
	p.expect(":")
	if field.Type = p.name("a type"); field.Name.Text != "" {
		d.Fields = append(d.Fields, field)
	}
	if p.failed {
		p.skipField(start)
	}
	_ = p.accept(",") || p.accept(";")
}

func (p *parser) unclosedBlock(open token, of Name) {
	// An unclosed string or comment may have taken the brace.
	if p.previous().kind != tokenBad {
		p.report(open.Span, "unclosed brace: %.100s has no }", of.Text)
	}
}

func (p *parser) policy() {
	policy := &Policy{Name: p.name("the name of the policy")}
	p.policyHead(policy)
	open := p.peek()
	switch {
	case p.accept("{"):
	case policy.Extends != nil && !p.failed:
		if p.end(); !p.failed {
			p.file.Policies = append(p.file.Policies, policy)
			return
		}
	case p.atStatement():
		p.report(open.Span, "expected { after the name of the policy")
	default:
		p.expected("{")
	}
	if p.failed {
		p.file.Lost[policy.Name.Text] = true
		p.skipBlock()
		return
	}
	p.file.Policies = append(p.file.Policies, policy)
	p.policyBody(policy, open)
}

func (p *parser) policyHead(policy *Policy) {
	if policy.Pattern = p.accept("("); policy.Pattern {
		for _, parameter := range p.exprs(p.parameter, ")") {
			policy.Parameters = append(policy.Parameters, parameter.(*Parameter))
		}
	}
	if p.acceptWord("extends") {
		if policy.Extends = new(p.name("the name of a pattern")); p.accept("(") {
			policy.Arguments = p.exprs(p.argument, ")")
		}
	}
}

func (p *parser) parameter() Expr {
	parameter := &Parameter{Name: p.name("the name of a parameter")}
	if !p.accept(":") {
		p.expected(": and the type of the parameter")
	}
	if p.peek().kind != tokenString {
		parameter.Type = p.name("a type")
	}
	for more := p.peek().kind == tokenString && parameter.Type.Text == ""; more; more = p.accept(Or) {
		parameter.Choices = append(parameter.Choices, p.peek().text)
		p.expect(tokenString)
	}
	if p.accept(Equal) {
		parameter.Default = p.expr()
	}
	parameter.Span = p.since(parameter.Name.Start)
	return parameter
}

func (p *parser) policyBody(policy *Policy, open token) {
	var misplaced []Span // unless the policy turns out to lack its brace
	for !p.accept("}") {
		switch {
		case p.peek().kind == tokenEnd || p.atPolicy():
			if open.kind == "{" {
				p.unclosedBlock(open, policy.Name)
			}
			for _, d := range policy.Definitions {
				p.file.Lost[d.Name.Text] = true
			}
			return
		case p.atDeclaration():
			misplaced = append(misplaced, p.peek().Span)
			p.statement(p.declaration)
		case !p.statement(func() { p.policyPart(policy) }):
			policy.Damaged = true
		}
	}
	for _, at := range misplaced {
		p.report(at, "a declaration belongs outside the policy")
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
	if rule.meansTag() {
		policy.Tags = append(policy.Tags, &Definition{rule.Name, rule.Combination})
	} else {
		policy.Rules = append(policy.Rules, rule)
	}
}

// meansTag tells a tag, perhaps misspelt, from a rule that lacks its ::.
func (r *Rule) meansTag() bool {
	if r.Result || r.Combination == nil {
		return false
	}
	switch name := r.Name.Text; r.Combination.(type) {
	case *String, *Quantity:
		return true
	default:
		return name == "MESSAGE" || name == "MODE" || (strings.EqualFold(name, "MESSAGE") || strings.EqualFold(name, "MODE")) && !combinesRules(r.Combination)
	}
}

func combinesRules(e Expr) bool {
	switch e := Unparen(e).(type) {
	case *Binary:
		return e.Op == And || e.Op == Or
	case *Call:
		return len(e.Args) == 0
	default:
		return true
	}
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
	return kind, p.binary(levelDefault)
}
