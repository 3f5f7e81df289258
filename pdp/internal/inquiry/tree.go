package inquiry

import (
	"errors"
	"regexp"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/eval"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Definitions that use each other can make a short policy a huge tree.
const (
	maxSteps       = 5000
	maxPolicySteps = 500
	maxText        = 200
)

// tree turns evaluations into steps.
type tree struct {
	scope eval.Scope
	// left and leftOfPolicy count the steps that may yet be made.
	left, leftOfPolicy int
	// told are the policy's definitions and aggregates whose parts are shown already.
	told       map[*policy.Expr]bool
	aggregates []aggregate
}

// aggregate is a step that reads a set. sought is what an IN looks for.
type aggregate struct {
	step   *pdp.Step
	expr   *policy.Expr
	sought xspl.Value
}

func (t *tree) policy(e *evaluation, request xspl.Event) *pdp.Step {
	t.scope, t.told, t.leftOfPolicy = eval.Scope{History: e, Current: request}, map[*policy.Expr]bool{}, maxPolicySteps
	p := e.policy
	step := &pdp.Step{Kind: pdp.PolicyStep, Text: p.Name, Place: p.Place.String(), Shadow: p.Shadow, Value: e.decision.String()}
	t.rule(step, p.Result)
	return step
}

// add makes a part of parent, or returns nil if there is no room.
func (t *tree) add(parent *pdp.Step, kind pdp.StepKind, text string, place policy.Place) *pdp.Step {
	if parent.Cut = t.left == 0 || t.leftOfPolicy == 0; parent.Cut {
		return nil
	}
	t.left--
	t.leftOfPolicy--
	step := &pdp.Step{Kind: kind, Text: clip(text), Place: place.String()}
	parent.Parts = append(parent.Parts, step)
	return step
}

func clip(text string) string {
	if runes := []rune(text); len(runes) > maxText {
		return string(runes[:maxText]) + "…"
	}
	return text
}

var combinations = map[policy.Op]string{policy.And: "AND", policy.Or: "OR", policy.Not: "NOT"}

func (t *tree) rule(parent *pdp.Step, r *policy.Rule) {
	step := t.add(parent, pdp.RuleStep, r.Name, r.Place)
	if step == nil {
		return
	}
	if step.Value = t.scope.Decide(r).String(); r.Trigger == nil {
		if step.Definition = combinations[r.Combine]; r.Name == "" {
			step.Text, step.Definition, step.Place = step.Definition, "", parent.Place
		}
		t.operands(step, r)
		return
	}
	t.expression(step, pdp.TriggerStep, r.Trigger, r.Trigger.Unit, true)
	applies, err := t.scope.Holds(r.Trigger)
	if applies = applies && err == nil; r.Quantifier == nil {
		t.expression(step, pdp.DecisionStep, r.Decision, r.Decision.Unit, applies)
	} else {
		t.quantifier(step, r, applies)
	}
}

func (t *tree) operands(step *pdp.Step, r *policy.Rule) {
	for _, operand := range r.Operands {
		if operand.Name == "" && operand.Combine == r.Combine && r.Combine != policy.Not {
			t.operands(step, operand)
		} else {
			t.rule(step, operand)
		}
	}
}

func (t *tree) quantifier(parent *pdp.Step, r *policy.Rule, reached bool) {
	q := r.Quantifier
	step := t.add(parent, pdp.DecisionStep, eval.Written(q.Holding.Source)+" :: "+eval.Written(q.Decision), q.Decision.Place)
	if step == nil {
		return
	}
	if step.Skipped = !reached; step.Skipped {
		return
	}
	if decision := t.scope.Decide(r); decision != xspl.Indeterminate {
		step.Value = xspl.Bool(decision == xspl.Allow).String()
	}
	holding := t.expression(step, pdp.ExpressionStep, q.Holding, policy.Plain, true)
	if holding == nil {
		return
	}
	holding.Text, step.Error = "members for which it holds", holding.Error
	if q.Limit.Op == policy.Constant {
		return
	}
	if limit := t.expression(step, pdp.ExpressionStep, q.Limit, policy.Plain, holding.Error == ""); limit != nil && q.ForAll {
		limit.Text = "all members"
	}
}

// unwrapped looks through what the checker has put around an author's expression.
func unwrapped(e *policy.Expr) *policy.Expr {
	for e.Op == policy.Truth || e.Op == policy.AsNumber || e.Op == policy.AsText || e.Op == policy.Fold {
		e = e.Args[0]
	}
	return e
}

// expression adds the step of e, whose value is shown in unit unless it has its own.
func (t *tree) expression(parent *pdp.Step, kind pdp.StepKind, e *policy.Expr, unit policy.Unit, reached bool) *pdp.Step {
	written := unwrapped(e)
	meaning := unwrapped(written.Resolved()).Resolved()
	step := t.add(parent, kind, eval.Written(written.Source), meaning.Place)
	if step == nil {
		return nil
	}
	if step.Skipped = !reached; step.Skipped {
		return step
	}
	if e.Unit != policy.Plain {
		unit = e.Unit
	}
	if _, err := t.scope.Value(e); err != nil {
		step.Error = err.Error()
		if failure, ok := errors.AsType[*eval.Error](err); ok {
			step.Error = clip(eval.Written(failure.At)) + ": " + failure.Cause.Error()
		}
	} else {
		v, _ := t.scope.Value(written)
		if step.Value = eval.Human(v, unit); v.Kind() == xspl.KindNumber {
			step.Number, step.Unit = new(v.Number()), unit
		}
	}
	if !t.told[meaning] {
		if written.Op == policy.Defined && !isLiteral(meaning) {
			step.Definition = clip(eval.Written(meaning.Source))
		}
		t.told[meaning] = true
		t.parts(step, meaning, unit)
	}
	return step
}

var literal = regexp.MustCompile(`^(?i:-?[0-9.]+\s*[a-z]*|"[^"]*"|\[.*\]|true|false)$`)

// isLiteral reports whether e's text says all there is to say of it.
func isLiteral(e *policy.Expr) bool {
	e = unwrapped(e)
	return e.Op == policy.Constant && literal.MatchString(eval.Written(e.Source))
}

// parts adds the operands of e, in the evaluator's order.
func (t *tree) parts(step *pdp.Step, e *policy.Expr, unit policy.Unit) {
	// The checker makes two of a != b, and of a sum whose members are divided.
	for (e.Op == policy.Not || e.Op == policy.Divide) && e.Args[0].Source == e.Source {
		e = e.Args[0]
	}
	operands := e.Args
	switch {
	case e.Op == policy.And || e.Op == policy.Or || e.Op == policy.Add:
		operands = appendWritten(nil, e, e.Op)
	case e.Op.Ordering() || e.Op == policy.Equal:
		unit = max(e.Args[0].Unit, e.Args[1].Unit)
	case e.Op == policy.Multiply || e.Op == policy.Divide:
		unit = policy.Plain
	}
	var first xspl.Value
	goesOn := true
	for i, operand := range operands {
		reached := goesOn && (e.Op != policy.If || i == 0 || first.True() == (i == 1))
		if !isLiteral(operand) && t.expression(step, pdp.ExpressionStep, operand, unit, reached) == nil {
			return
		}
		if !reached {
			continue
		}
		v, err := t.scope.Value(operand)
		if i == 0 {
			first = v
		}
		goesOn = err == nil && !settles(e, v)
	}
	if e.Set != nil && step.Error == "" {
		t.aggregates = append(t.aggregates, aggregate{step, e, first})
	}
}

// settles reports whether an operand of this value spares e the rest.
func settles(e *policy.Expr, v xspl.Value) bool {
	switch e.Op {
	case policy.And, policy.Or:
		return v.True() == (e.Op == policy.Or)
	case policy.Default:
		return !v.Absent()
	default:
		return e.Strict && v.Absent()
	}
}

// appendWritten appends the operands of a chain of op, and keeps definitions whole.
func appendWritten(operands []*policy.Expr, e *policy.Expr, op policy.Op) []*policy.Expr {
	if e.Op != op {
		return append(operands, e)
	}
	return appendWritten(appendWritten(operands, e.Args[0], op), e.Args[1], op)
}
