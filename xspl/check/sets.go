package check

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/internal/syntax"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

var aggregates = map[string]policy.Op{
	"COUNT": policy.Count, "SUM": policy.Sum, "AVG": policy.Average,
	"MIN": policy.Least, "MAX": policy.Greatest, "COUNT_DISTINCT": policy.CountDistinct,
}

// set checks syntax that must be a set, and returns nil after an error.
func (c *fileChecker) set(x context, n syntax.Expr) *policy.Set {
	o := c.operand(x, n, "set")
	if o.value != nil || o.each != nil {
		c.errorf(n, "this is not a set of events")
		return nil
	}
	return o.set
}

// filter returns one flat set, however many filters it took to write.
func (c *fileChecker) filter(x context, n *syntax.Filter) *policy.Set {
	set, condition := c.set(x, n.X), c.condition(x.insideSet(), n.Condition)
	if set == nil || condition == nil {
		return nil
	}
	terms := slices.Concat(set.Terms, c.terms(condition))
	if len(terms) > maxTerms {
		c.errorf(n, "this set has more than %d conditions once its definitions are written out", maxTerms)
		return nil
	}
	return &policy.Set{Denied: set.Denied, Terms: terms}
}

// terms splits a condition at AND, and at OR under NOT.
func (c *fileChecker) terms(condition *policy.Expr) []*policy.Expr {
	var terms []*policy.Expr
	for _, term := range condition.Terms() {
		if term.Op != policy.Not {
			terms = append(terms, term)
			continue
		}
		switch negated := term.Args[0]; negated.Op {
		case policy.Not:
			terms = append(terms, c.terms(negated.Args[0])...)
		case policy.Or:
			for _, alternative := range negated.AppendChain(nil, policy.Or) {
				terms = append(terms, c.terms(c.not(alternative, alternative.Source))...)
			}
		default:
			terms = append(terms, term)
		}
	}
	return terms
}

// ordered puts the terms that cannot fail first, cheapest first. An event that
// they leave out, such as another user's, then never causes an error.
func ordered(set *policy.Set) *policy.Set {
	rank := func(term *policy.Expr) int {
		if term.MayFail {
			return 1 << 8
		}
		return int(term.Uses)
	}
	sorted := *set
	sorted.Terms = slices.SortedStableFunc(slices.Values(set.Terms), func(a, b *policy.Expr) int { return cmp.Compare(rank(a), rank(b)) })
	return &sorted
}

func (c *fileChecker) count(set *policy.Set, at policy.Source) *policy.Expr {
	if set == nil {
		return nil
	}
	return c.node(&policy.Expr{Op: policy.Count, Type: xspl.KindNumber, Set: ordered(set), Source: at})
}

func (c *fileChecker) aggregateCall(x context, method *syntax.Select, args []syntax.Expr, at policy.Source) *policy.Expr {
	name := strings.ToUpper(method.Name.Text)
	op, known := aggregates[name]
	set := c.set(x, method.X)
	switch {
	case !known:
		c.checkApart(x, args)
		return c.reject(c.sourceOf(method.Name), "unknown aggregate %s%s", method.Name.Text, suggestion(c, name, maps.Keys(aggregates)))
	case op == policy.Count && len(args) == 0:
		return c.count(set, at)
	case op == policy.Count:
		return c.reject(at, "COUNT takes no argument; filter the set, or use COUNT_DISTINCT")
	case len(args) != 1:
		return c.reject(at, "%s takes 1 argument, not %d", name, len(args))
	}
	e := &policy.Expr{Op: op, Type: xspl.KindNumber, Each: c.value(x.insideSet(), args[0]), Source: at}
	switch {
	case op == policy.Sum || op == policy.Average:
		e.Each = c.number(e.Each, name)
	case op != policy.CountDistinct:
		if e.Each = c.quantity(e.Each, name); e.Each != nil {
			e.Type = e.Each.Type
		}
	case e.Each != nil:
		e.Each, _ = c.alike(e.Each, e.Each)
	}
	if set == nil || e.Each == nil {
		return nil
	}
	if e.Set = ordered(set); op != policy.Sum && op != policy.Average {
		return c.node(e)
	}
	// A total is divided once, not member by member, so that it does not drift.
	each, divisors := c.undivided(e.Each)
	if e.Each = each; each == nil {
		return nil
	}
	e = c.node(e)
	for _, divisor := range divisors {
		e = c.node(&policy.Expr{Op: policy.Divide, Type: xspl.KindNumber, Source: at}, e, divisor)
	}
	return e
}

// undivided takes the constant divisors out of a product.
func (c *fileChecker) undivided(e *policy.Expr) (rest *policy.Expr, divisors []*policy.Expr) {
	switch {
	case e.Op == policy.Divide && e.Args[1].Resolved().Value.Number().Sign() != 0:
		rest, divisors = c.undivided(e.Args[0])
		return rest, append(divisors, e.Args[1])
	case e.Op == policy.Multiply:
		a, first := c.undivided(e.Args[0])
		b, second := c.undivided(e.Args[1])
		if divisors = slices.Concat(first, second); len(divisors) > 0 {
			return c.node(&policy.Expr{Op: policy.Multiply, Type: e.Type, Source: e.Source}, a, b), divisors
		}
	}
	return e, nil
}
