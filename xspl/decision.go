package xspl

import (
	"fmt"
	"slices"
)

// Decision is the result of a rule, of a policy or of all policies.
type Decision uint8

// The decisions. The zero value refuses.
const (
	Indeterminate Decision = iota
	Allow
	Deny
	NotApply
)

var decisionNames = []string{"INDETERMINATE", "ALLOW", "DENY", "NOT_APPLY"}

// String returns the decision as answers spell it, such as NOT_APPLY.
func (d Decision) String() string { return decisionNames[d] }

// MarshalText implements [encoding.TextMarshaler].
func (d Decision) MarshalText() ([]byte, error) { return []byte(d.String()), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (d *Decision) UnmarshalText(text []byte) error {
	i := slices.Index(decisionNames, string(text))
	if i < 0 {
		return fmt.Errorf("%q is not a decision", text)
	}
	*d = Decision(i)
	return nil
}

// DenyOverrides combines two decisions: DENY, INDETERMINATE, ALLOW and
// NOT_APPLY prevail in that order.
func (d Decision) DenyOverrides(other Decision) Decision {
	rank := [...]int{Deny: 3, Indeterminate: 2, Allow: 1, NotApply: 0}
	if rank[other] > rank[d] {
		return other
	}
	return d
}

// AllowOverrides combines two decisions: ALLOW, INDETERMINATE, DENY and
// NOT_APPLY prevail in that order.
func (d Decision) AllowOverrides(other Decision) Decision {
	return d.Not().DenyOverrides(other.Not()).Not()
}

// Not swaps ALLOW and DENY.
func (d Decision) Not() Decision {
	switch d {
	case Allow:
		return Deny
	case Deny:
		return Allow
	default:
		return d
	}
}

// Reason says why a rule decided as it did. Policy is empty where no policy
// was reached, as when the PDP is down.
type Reason struct {
	Policy string `json:"policy"`
	Rule   string `json:"rule"`
	Place  string `json:"place,omitempty"` // file:line
	// Message is the policy's MESSAGE, with the values compared in Detail. For
	// a policy that has none, it is those values.
	Message string `json:"message"`
	Detail  string `json:"detail,omitempty"`
}

// String returns the reason as in "CPUQuota (quota.xspl:14): Used is 10h12m,
// must be under 10h".
func (r Reason) String() string {
	if r.Policy == "" {
		return r.Message
	}
	text := r.Policy + " (" + r.Place + "): " + r.Message
	if r.Detail != "" {
		text += " (" + r.Detail + ")"
	}
	return text
}
