package syntax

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
		if t.kind == tokenName && p.previous().kind != "." && (p.at <= start+1 || p.atStatement()) {
			p.file.Lost[t.text] = true
		}
		switch p.next(); {
		case t.kind == "{":
			open++
		case t.kind == "}":
			open--
		case t.kind == ";" && p.at >= stop && (open <= 0 || p.peek().kind != "}"):
			return false
		}
	}
	return false
}

func (p *parser) atStatement() bool {
	first, second := p.peek(), p.ahead(1)
	return first.kind == "?" || p.atPolicy() || p.atDeclaration() || first.is("REEVAL") && second.kind == "." ||
		first.kind == tokenName && (second.kind == Equal || second.kind == ":" || second.kind == "(" && p.ahead(3).kind == ":")
}

func (p *parser) atPolicy() bool { return p.peek().is("policy") && p.ahead(1).kind == tokenName }

func (p *parser) atDeclaration() bool {
	first, second := p.peek(), p.ahead(1)
	return (first.is("request") || first.is("fact")) && (second.kind == tokenName || second.kind == tokenString)
}

// skipBlock passes over what has a bad head, whose parts would otherwise each
// be reported as out of place.
func (p *parser) skipBlock() {
	p.failed = false
	for open := 0; p.peek().kind != tokenEnd && !p.atPolicy() && !p.atDeclaration(); {
		t := p.next()
		switch t.kind {
		case "{":
			open++
		case "}":
			open--
		case tokenName, tokenString:
			if open == 0 || p.peek().kind == ":" {
				p.file.Lost[t.text] = true
			}
		}
		if open <= 0 && (t.kind == "}" || t.kind == ";") {
			return
		}
	}
}

// skipField passes over the rest of a field's declaration that began at start.
func (p *parser) skipField(start int) {
	p.failed = false
	for t := p.peek(); t.kind != tokenEnd && t.kind != "}"; t = p.peek() {
		if p.at > start && (t.startsLine || t.word && p.ahead(1).kind == ":") {
			return
		}
		p.next()
	}
}
