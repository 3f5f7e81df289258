package gt4

import (
	"context"
	"net/http"
	"slices"
	"strings"

	"github.com/beevik/etree"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/exchange"
	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/wsdl"
	"github.com/heimdall-pdp/heimdall/xspl"
)

const (
	createOperation = "createManagedJob"
	// maxActions bounds what one query can write to the journal. GT4 sends one.
	maxActions = 16
)

// ServeCallout answers a container's authorization callout. A query that can
// be read gets a SAML response, and any other a SOAP fault.
func ServeCallout(x exchange.SOAP) {
	// GT4 is known to accept answers without addressing headers.
	var headers soap.Addressing
	q, err := parseQuery(x.Request.Payload())
	if err != nil {
		respondWithFault(x, headers, err)
		return
	}
	response := q.respond(x.Context, x.Decide)
	x.Respond(soap.NewEnvelope(headers, wsdl.SAMLRequestOperation.Output.Marshal(response)), http.StatusOK)
}

// query is what a callout asks.
type query struct {
	wsdl.SAMLQuery
	requestID string
	simple    bool
}

func parseQuery(el *etree.Element) (query, error) {
	request, err := wsdl.SAMLRequestOperation.Input.Unmarshal(el)
	if err != nil {
		return query{}, err
	}
	q := query{requestID: request.RequestID}
	q.simple = slices.Contains(request.RespondWith, simpleStatement)
	if extended := request.ExtendedAuthorizationDecisionQuery; extended == nil {
		q.SAMLQuery = *request.AuthorizationDecisionQuery
	} else {
		q.SAMLQuery = extended.SAMLQuery
		if extended.RequestSimpleDecision != nil {
			q.simple = *extended.RequestSimpleDecision
		}
	}
	switch {
	case request.MajorVersion != 1:
		return q, soap.Errorf(el, "MajorVersion is %d; only SAML 1 is spoken here", request.MajorVersion)
	case q.requestID == "":
		return q, soap.Errorf(el, "RequestID is empty")
	case soap.Trim(q.Subject.NameIdentifier.Text) == "":
		return q, soap.Errorf(el, "the Subject's NameIdentifier is empty")
	case slices.ContainsFunc(q.Action, func(a wsdl.SAMLAction) bool { return soap.Trim(a.Text) == "" }):
		return q, soap.Errorf(el, "an Action is empty")
	case len(q.Action) > maxActions:
		return q, soap.Errorf(el, "the query has %d Actions, and may have %d", len(q.Action), maxActions)
	}
	return q, nil
}

func (q query) respond(ctx context.Context, decide decider) wsdl.SAMLResponse {
	answer, err := q.ask(ctx, decide)
	switch {
	case blamesSender(err):
		return q.refusal(statusRequester, err.Error())
	case err != nil:
		return q.refusal(statusResponder, err.Error())
	case !answer.Permitted:
		return q.refusal(statusResponder, answer.String())
	default:
		return q.permit()
	}
}

// ask returns the first refusal, or else the last answer.
//
// One Permit covers all of a query's actions. So several are tried out before
// any is recorded, lest the history hold part of a call that was refused.
func (q query) ask(ctx context.Context, decide decider) (answer pdp.Answer, err error) {
	events, err := q.events()
	if err != nil {
		return answer, err
	}
	if len(events) > 1 {
		for i, event := range events {
			if answer, err = decide(ctx, pdp.Input{Event: event, RequestOnly: true, DryRun: true}); err != nil {
				return answer, err
			}
			if !answer.Permitted {
				// Asked first, it ends the call, and its refusal is recorded.
				events[0], events[i] = event, events[0]
				break
			}
		}
	}
	for _, event := range events {
		if answer, err = decide(ctx, pdp.Input{Event: event, RequestOnly: true}); err != nil || !answer.Permitted {
			break
		}
	}
	return answer, err
}

// events returns a request for each distinct action. A submission comes last,
// so that no later refusal leaves its ticket open.
func (q query) events() ([]xspl.Event, error) {
	var actions []string
	submits := false
	for _, action := range q.Action {
		switch name := soap.Trim(action.Text); {
		case strings.EqualFold(name, createOperation):
			submits = true
		case xspl.IsJobAction(xspl.FoldAction(name)):
			return nil, pdp.Errorf(pdp.ErrInvalid, "the operation %s is named like a built-in action; job events go to JobEventService", name)
		case !slices.ContainsFunc(actions, func(seen string) bool { return strings.EqualFold(seen, name) }):
			actions = append(actions, name)
		}
	}
	if submits {
		actions = append(actions, xspl.SubmitJob)
	}
	events := make([]xspl.Event, len(actions))
	for i, action := range actions {
		events[i] = xspl.NewEvent(action,
			xspl.FieldUser.Text(soap.Trim(q.Subject.NameIdentifier.Text)),
			xspl.FieldTarget.Text(soap.Trim(q.Resource)))
	}
	return events, nil
}
