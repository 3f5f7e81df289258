// Package policy is the checked form of xSPL: what package check produces and
// evaluators read. Nothing in it may be changed once it is built.
package policy

import (
	"slices"
	"time"

	"github.com/heimdall-pdp/heimdall/xspl"
)

// Program is a set of policies that are deployed together.
type Program struct {
	Policies []*Policy
	Schema   Schema
	// LibraryFiles name the files of the shipped patterns that are extended.
	LibraryFiles []string
}

// Policy is a policy that decides.
type Policy struct {
	Name  string
	Place Place
	// Extends names the policy's pattern, if it has one.
	Extends string
	// Result is the rule marked with ?. An obligation may have none.
	Result *Rule
	// Rules are all that have a trigger, whether Result uses them or not.
	Rules []*Rule
	// Reevaluation is nil for a policy that opens no instance.
	Reevaluation *Reevaluation
	// Message is the text for a refused or stopped user, or nil.
	Message *Expr
	// Shadow policies are evaluated, but refuse nothing and run no action.
	Shadow bool
}

// Rule is either trigger :: decision, or a combination of other rules.
type Rule struct {
	Name  string
	Place Place

	Trigger *Expr
	// One of Decision and Quantifier goes with the trigger.
	Decision   *Expr
	Quantifier *Quantifier

	// Combine is And, Or or Not, if there are Operands.
	Combine  Op
	Operands []*Rule
}

// Leaves returns the rules with a trigger that r combines, or r itself.
func (r *Rule) Leaves() []*Rule { return r.appendLeaves(nil) }

func (r *Rule) appendLeaves(leaves []*Rule) []*Rule {
	if r == nil {
		return leaves
	}
	if r.Trigger != nil {
		return append(leaves, r)
	}
	for _, operand := range r.Operands {
		leaves = operand.appendLeaves(leaves)
	}
	return leaves
}

// Roots returns the expressions that evaluating p may start from.
func (p *Policy) Roots() []*Expr {
	var roots []*Expr
	for _, r := range p.Result.Leaves() {
		if q := r.Quantifier; q != nil {
			roots = append(roots, r.Trigger, q.Holding, q.Limit)
		} else {
			roots = append(roots, r.Trigger, r.Decision)
		}
	}
	if r := p.Reevaluation; r != nil {
		roots = append(roots, r.Trigger, r.Conclusion, r.Match)
		for _, action := range slices.Concat(r.Warning, r.Infraction) {
			roots = append(roots, action.operands()...)
		}
	}
	if p.Message != nil {
		roots = append(roots, p.Message)
	}
	return roots
}

// Quantifier is FORALL or EXISTS, as a comparison of a count with a limit.
type Quantifier struct {
	// Holding counts the members for which the decision holds.
	Holding *Expr
	// Compare is Equal, LessEqual or GreaterEqual.
	Compare Op
	// Limit is the number after EXISTS. For FORALL it counts all the members.
	Limit  *Expr
	ForAll bool
	// Set and Decision are the parts as written.
	Set, Decision Source
}

// Reevaluation holds a policy's REEVAL tags.
type Reevaluation struct {
	Trigger, Conclusion, Match *Expr
	Period                     time.Duration
	Infraction, Warning        []Action
	// Grace is the time from the warning to the infraction.
	Grace time.Duration
	// Deadline is nil, or a duration that the opening event alone settles.
	Deadline *Expr
}

// ActionKind is what an action does.
type ActionKind string

// The kinds of action.
const (
	Destroy ActionKind = "destroy"
	Hold    ActionKind = "hold"
	Demote  ActionKind = "demote"
	Call    ActionKind = "call"
	Mail    ActionKind = "mail"
	Emit    ActionKind = "emit"
)

// Action is something to do about an infraction.
type Action struct {
	Kind ActionKind
	// URL is the parts of a Call's URL. All but the constant ones are
	// percent-encoded.
	URL []*Expr
	// To and Text are those of a Mail.
	To, Text *Expr
	// Fact is the action that an Emit records, with these Fields.
	Fact   string
	Fields []Assignment
}

// Assignment gives a field of an emitted fact its value.
type Assignment struct {
	Field xspl.Field
	Value *Expr
}

func (a Action) operands() []*Expr {
	operands := slices.Clone(a.URL)
	if a.Kind == Mail {
		operands = append(operands, a.To, a.Text)
	}
	for _, field := range a.Fields {
		operands = append(operands, field.Value)
	}
	return operands
}

// Schema is the built-in and declared actions, by their folded names.
type Schema map[string]*Declaration

// Declaration is what is known of an action.
type Declaration struct {
	Name   string
	Fact   bool
	Fields map[xspl.Field]xspl.Kind
}
