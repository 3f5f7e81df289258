package pdp

import (
	"fmt"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Override is a field with its value as people type it, such as 10h or 2GB.
// The PDP reads it by the field's declared type. An empty value removes the field.
type Override struct {
	Field xspl.Field
	Value string
}

// ParseOverrides reads texts of the form field=value.
func ParseOverrides(texts []string) ([]Override, error) {
	overrides := make([]Override, len(texts))
	for i, text := range texts {
		name, value, ok := strings.Cut(text, "=")
		field := xspl.Field(strings.TrimSpace(name))
		switch {
		case !ok || field == "":
			return nil, fmt.Errorf("%q is not field=value", text)
		case field == "author.name":
			field = xspl.FieldUser
		case field == "action.name":
			field = xspl.FieldAction
		case field == "parameter[0]":
			field = xspl.FieldJob
		}
		overrides[i] = Override{field, value}
	}
	return overrides, nil
}

// String returns field=value.
func (o Override) String() string { return string(o.Field) + "=" + o.Value }

// How many contributing events an explanation lists for an aggregate.
const (
	DefaultEvents = 5
	MaxEvents     = 1000
)

// ExplainQuery asks how a request would be evaluated. It records nothing.
type ExplainQuery struct {
	Request xspl.Event
	Set     []Override
	// Events is how many of each aggregate's events to list. With 0 the journal
	// is not read.
	Events int
}

// Explanation is the evaluation of a request.
type Explanation struct {
	// Request is as the policies saw it, with the time of the evaluation.
	Request xspl.Event `json:"request"`
	Answer  Answer     `json:"answer"`
	// Undeclared means that no policy file declares the action, which may be misspelt.
	Undeclared bool `json:"undeclared,omitzero"`
	// Policies has those that refuse first, and those that do not apply last.
	Policies []*Step `json:"policies"`
}

// StepKind is what a [Step] evaluates.
type StepKind string

// The kinds of step.
const (
	PolicyStep     StepKind = "policy"
	RuleStep       StepKind = "rule"
	TriggerStep    StepKind = "trigger"
	DecisionStep   StepKind = "decision"
	ExpressionStep StepKind = "expression"
)

// Step is a part of an evaluation.
type Step struct {
	Kind StepKind `json:"kind"`
	// Text is a name, or an expression as written. Definition is what the name
	// of a definition stands for, and Place where.
	Text       string `json:"text"`
	Definition string `json:"definition,omitempty"`
	Place      string `json:"place"`
	Shadow     bool   `json:"shadow,omitzero"`

	// Value is a decision, or a value as people say it. There is none after an
	// Error, or if the step was Skipped because its result could not matter.
	Value   string `json:"value,omitempty"`
	Error   string `json:"error,omitempty"`
	Skipped bool   `json:"skipped,omitzero"`
	// Number is the exact value, if that is a number.
	Number *decimal.Number `json:"number,omitzero"`
	Unit   policy.Unit     `json:"unit,omitzero"`

	Events *Contributions `json:"events,omitempty"`
	Parts  []*Step        `json:"parts,omitempty"`
	// Cut means that parts are left out, as the tree has grown too large.
	Cut bool `json:"cut,omitzero"`
}

// Contributions are the events that an aggregate counts, or that IN finds.
type Contributions struct {
	Count int `json:"count"`
	// Latest has the last of them, newest first.
	Latest []Contribution `json:"latest,omitempty"`
	// Unknown is why they were not found. The aggregate's value stands.
	Unknown string `json:"unknown,omitempty"`
}

// Contribution is an event of the history.
type Contribution struct {
	Seq    uint64    `json:"seq"`
	Time   time.Time `json:"time"`
	Action string    `json:"action"`
	User   string    `json:"user,omitempty"`
	Job    string    `json:"job,omitempty"`
	// Amount is what the aggregate takes of it, as people say it.
	Amount string `json:"amount,omitempty"`
}
