package pdp

import (
	"time"

	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// UsageQuery asks where a user stands. It records nothing.
type UsageQuery struct {
	User string
	// Set overrides fields of the requests that are tried. An action among
	// them is the only one tried.
	Set []Override
	// Quick leaves the journal unread, and so costs a few decisions: no field
	// comes from the user's latest request, and no refusal gets a Retry.
	Quick bool
}

// Usage is where a user stands, with each action that the policies decide.
type Usage struct {
	User      string     `json:"user"`
	Time      time.Time  `json:"time"`
	Standings []Standing `json:"standings"`
}

// Standing is what a user's next request of one action would get.
type Standing struct {
	// Request is the one tried. It has the fields of the user's latest, made at
	// Latest, but not the amounts that it would add to quotas, unless that one
	// was refused.
	Request xspl.Event `json:"request"`
	Latest  time.Time  `json:"latest,omitzero"`
	// Missing are the fields that Request lacks, with which more rules might apply.
	Missing []xspl.Field `json:"missing,omitempty"`
	Answer  Answer       `json:"answer"`
	Quotas  []Quota      `json:"quotas"`
	// Retry is nil unless the request is refused.
	Retry *Retry `json:"retry,omitempty"`
}

// Retry is what waiting does for a refused request if no event comes, so that
// running jobs go on running. Exactly one field is set.
type Retry struct {
	// At is the first whole second at which the request is permitted.
	At time.Time `json:"at,omitzero"`
	// NotBy is how far ahead the request is still refused.
	NotBy time.Time `json:"notBy,omitzero"`
	// Unknown is why it was not worked out.
	Unknown string `json:"unknown,omitempty"`
}

// Quota is where a request stands against one limit of a policy: a comparison
// that bounds an amount which is read from the history.
type Quota struct {
	Policy string `json:"policy"`
	Rule   string `json:"rule"`
	Place  string `json:"place"`
	Shadow bool   `json:"shadow,omitzero"`
	// Name is what the policy calls the amount, such as Used.
	Name string `json:"name"`

	// Used comes from the history, and Asked is what the request adds to it.
	Used  decimal.Number `json:"used"`
	Asked decimal.Number `json:"asked"`
	Limit decimal.Number `json:"limit"`
	// Remaining is Limit less Used, and at least 0.
	Remaining decimal.Number `json:"remaining"`
	Unit      policy.Unit    `json:"unit"`
	// Exceeded means that the comparison fails.
	Exceeded bool `json:"exceeded"`
	// Waived means that the policy has another way to permit the request, such
	// as an exemption.
	Waived bool `json:"waived,omitzero"`

	// Missing are the fields that the amounts depend on and the request lacks.
	Missing []xspl.Field `json:"missing,omitempty"`
	// Defaulted are those that it lacks and the policy has a default for.
	Defaulted []xspl.Field `json:"defaulted,omitempty"`
	// Error is why the amounts could not be evaluated.
	Error string `json:"error,omitempty"`
}

// Known reports whether the quota has amounts. If not, they are 0.
func (q Quota) Known() bool { return len(q.Missing) == 0 && q.Error == "" }
