package check

import (
	"maps"
	"regexp"
	"strings"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/internal/syntax"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// arities are the functions, with how many arguments each takes.
var arities = map[string]int{"MIN": 2, "MAX": 2, "IF": 3, "MATCHES": 2, "HOUR_OF": 2, "WEEKDAY": 2, "START_OF": 3}

func (c *fileChecker) call(x context, n *syntax.Call, at policy.Source) *policy.Expr {
	if method, ok := n.Function.(*syntax.Select); ok {
		return c.aggregateCall(x, method, n.Args, at)
	}
	function, ok := n.Function.(*syntax.Name)
	if !ok {
		return c.reject(c.sourceOf(n.Function), "this is not a function")
	}
	name := strings.ToUpper(function.Text)
	switch arity, known := arities[name]; {
	case !known || len(n.Args) != arity:
		c.badCall(function, n)
		c.checkApart(x, n.Args)
		return nil
	case name == "IF":
		return c.choice(policy.If, at, c.condition(x, n.Args[0]), c.value(x, n.Args[1]), c.value(x, n.Args[2]))
	case name == "MATCHES":
		return c.matches(at, c.value(x, n.Args[0]), c.value(x, n.Args[1]))
	case name != "MIN" && name != "MAX":
		return c.calendar(name, at, c.values(x, n.Args))
	}
	op := policy.Min
	if name == "MAX" {
		op = policy.Max
	}
	return c.choice(op, at, c.quantity(c.value(x, n.Args[0]), name), c.quantity(c.value(x, n.Args[1]), name))
}

func (c *fileChecker) badCall(function *syntax.Name, n *syntax.Call) {
	name := strings.ToUpper(function.Text)
	_, aggregate := aggregates[name]
	switch arity, known := arities[name]; {
	case known:
		c.errorf(n, "%s takes %d arguments, not %d", name, arity, len(n.Args))
	case aggregate:
		c.errorf(function, "%s follows its set, as in S.COUNT or S.SUM(.runtime)", name)
	case actionKinds[strings.ToLower(name)] != "":
		c.errorf(function, "%s() is an action, and stands only in %s or %s", function.Text, tagInfraction, tagWarning)
	default:
		c.errorf(function, "unknown function %s%s", function.Text, suggestion(c, name, maps.Keys(arities)))
	}
}

// checkApart finds the faults of a bad call's arguments, whatever was meant.
func (c *fileChecker) checkApart(x context, args []syntax.Expr) {
	x.inSet, x.joins = true, asText
	for _, arg := range args {
		if labelled, ok := arg.(*syntax.Labelled); ok {
			arg = labelled.X
		}
		c.operand(x, arg, "name")
	}
}

// choice builds an op whose value is one of its last two operands.
func (c *fileChecker) choice(op policy.Op, at policy.Source, args ...*policy.Expr) *policy.Expr {
	a, b := args[len(args)-2], args[len(args)-1]
	if a == nil || b == nil {
		return nil
	}
	if !compatible(a.Type, b.Type) {
		return c.reject(at, "the alternatives must be of one type, but are %s and %s", nameOf(a.Type), nameOf(b.Type))
	}
	// A pattern's parameter picks a branch, which can then be planned as if written.
	if op == policy.If && args[0] != nil && a.Type == b.Type {
		if isConstant(args[0], true) {
			return a
		} else if isConstant(args[0], false) {
			return b
		}
	}
	return c.node(&policy.Expr{Op: op, Type: min(a.Type, b.Type), Source: at}, args...)
}

func compatible(a, b xspl.Kind) bool {
	return a == b || min(a, b) == policy.Dynamic && max(a, b) != xspl.KindInstant
}

func nameOf(kind xspl.Kind) string {
	if kind == policy.Dynamic {
		return "a value that is no point in time"
	}
	return kind.String()
}

func (c *fileChecker) matches(at policy.Source, text, pattern *policy.Expr) *policy.Expr {
	for _, arg := range []*policy.Expr{text, pattern} {
		if arg == nil {
			return nil
		}
		if !compatible(arg.Type, xspl.KindString) {
			return c.reject(arg.Source, "MATCHES needs a string, but this is %s", arg.Type)
		}
	}
	e := &policy.Expr{Op: policy.Matches, Type: xspl.KindBool, Source: at}
	if constant := pattern.Resolved(); constant.Op == policy.Constant {
		source := constant.Value.Text()
		var err error
		if e.Pattern, err = c.compile(source); err != nil {
			return c.reject(pattern.Source, "%.200v", err)
		}
		if isAction(text) {
			e.Pattern, _ = c.compile("(?i)" + source)
		}
	}
	return c.node(e, text, pattern)
}

func (c *checker) compile(source string) (pattern *regexp.Regexp, err error) {
	if c.regexps[source] == nil {
		c.regexps[source], err = regexp.Compile(source)
	}
	return c.regexps[source], err
}
