package web

import (
	"net/http"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/xspl"
)

type decisionPage struct {
	*visit
	Decision admin.Decision
	// Again is how the same request is evaluated now. The tree of the time is not recorded.
	Again part[pdp.Explanation]
}

func (s *site) showDecision(v *visit) error {
	id, err := v.number("id")
	if err != nil {
		return err
	}
	found, err := admin.Decisions.Do(v.ctx, s.PDP, admin.Filter{ID: id, Limit: 1})
	if err != nil {
		return err
	}
	if id == 0 || len(found.Decisions) == 0 {
		return pdp.Errorf(pdp.ErrNotFound, "there is no decision %d", id)
	}
	page := decisionPage{visit: v, Decision: found.Decisions[0]}
	// Under its own names it would be the old request, and not one like it.
	request := page.Decision.Event.With(xspl.FieldID.Text(""), xspl.FieldDeniedBy.Text(""))
	if request.Action() == xspl.SubmitJob {
		request = request.With(xspl.FieldJob.Text(""))
	}
	request.Seq, request.Time = 0, xspl.Untimed
	page.Again = partOf(s.PDP.Explain(v.ctx, pdp.ExplainQuery{Request: request, Events: pdp.DefaultEvents}))
	return v.render(http.StatusOK, "decision", page)
}
