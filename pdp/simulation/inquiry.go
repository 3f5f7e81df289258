package simulation

import (
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/inquiry"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Quotas returns where a request would stand, at the present time, against each
// quota of the rules that apply to it. It costs a few decisions.
func (s *Simulation) Quotas(request xspl.Event) []pdp.Quota {
	return inquiry.Quotas(s.monitor, request)
}
