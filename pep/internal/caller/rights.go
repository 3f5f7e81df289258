package caller

import (
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Permit returns [pdp.ErrForbidden] if a caller may not hand this input to the
// PDP. Whose an open job is, only the PDP knows.
func (g *Gate) Permit(who Principal, in pdp.Input) error {
	switch {
	case !in.DryRun && !who.Role.Records():
		return pdp.Errorf(pdp.ErrForbidden, "%s has the role %s, which may record nothing; mark the request as a dry run", who.Name, who.Role)
	case !in.DryRun && who.Limited && in.Event.Action() == xspl.SubmitJob:
		return pdp.Errorf(pdp.ErrForbidden, "%s has called with a limited proxy, which may not submit a job", who.Name)
	case who.Role != Bridge:
		return nil
	}
	// A name is admitted once, so taking another's would keep that job out.
	owner, _, prefixed := strings.Cut(in.Event.Job(), "/")
	if prefixed && owner != who.Name && xspl.IsJobAction(in.Event.Action()) && g.config.Callers.Named(owner) != nil {
		return pdp.Errorf(pdp.ErrForbidden, "job %q is named as one of %s's, and %s speaks only for its own", in.Event.Job(), owner, who.Name)
	}
	return nil
}
