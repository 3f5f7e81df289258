package pdp

import (
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Quota is where a request stands against one limit of a policy: a comparison
// that bounds an amount which is read from the history.
type Quota struct {
	Policy string `json:"policy"`
	Rule   string `json:"rule"`
	Place  string `json:"place"`
	Shadow bool   `json:"shadow,omitempty"`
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
	Waived bool `json:"waived,omitempty"`

	// Missing are the fields that the amounts depend on and the request lacks.
	Missing []xspl.Field `json:"missing,omitempty"`
	// Error is why the amounts could not be evaluated.
	Error string `json:"error,omitempty"`
}

// Known reports whether the quota has amounts. If not, they are 0.
func (q Quota) Known() bool { return len(q.Missing) == 0 && q.Error == "" }
