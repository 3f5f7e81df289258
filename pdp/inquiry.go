package pdp

import (
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/decimal"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Quota is where a request stands against one limit of a policy.
type Quota struct {
	Policy, Rule, Place string
	// Name is what the policy calls the amount, such as Used.
	Name        string
	Used, Limit decimal.Number
	Unit        policy.Unit
	// Exceeded means that the comparison fails.
	Exceeded bool
	// Until is when an exceeded quota's policy would permit the request if no
	// event came, or [xspl.Never] where that is not known.
	Until xspl.Time
}
