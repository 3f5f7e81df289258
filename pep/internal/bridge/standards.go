package bridge

import (
	"bytes"
	"context"
	"errors"
	"net/http"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/attributes"
	"github.com/heimdall-pdp/heimdall/pep/internal/authzen"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/exchange"
	"github.com/heimdall-pdp/heimdall/pep/internal/xacml"
	"github.com/heimdall-pdp/heimdall/soap"
)

// serveXACML reads the body first: a SOAP message may bring its own credentials.
func (b *Bridge) serveXACML(w http.ResponseWriter, r *http.Request) {
	var body bytes.Buffer
	err := readBody(r, &body)
	if xacml.IsSOAP(body.Bytes()) {
		if err != nil {
			b.refuseBody(w, r, asks, body.Bytes(), err)
		} else {
			b.serveMessage(w, r, body.Bytes(), asks, b.serveXACMLQuery)
		}
		return
	}
	b.guard(asks, writeError, func(w http.ResponseWriter, r *http.Request, who caller.Principal) {
		switch {
		case errors.Is(err, pdp.ErrOverloaded):
			xacml.Refuse(w, r, body.Bytes(), err)
		case err != nil:
			writeError(w, statusOfBadRequest(err), err.Error())
		default:
			xacml.Serve(w, r, body.Bytes(), b.call(w, who, asks), b.config.Attributes)
		}
	})(w, r)
}

// serveXACMLQuery answers with a fault if the caller may ask none of what the
// query asks, as the other syntaxes answer with 403.
func (b *Bridge) serveXACMLQuery(x exchange.SOAP) {
	var forbidden error
	heard, watched := false, x
	watched.Decide = func(ctx context.Context, in pdp.Input) (pdp.Answer, error) {
		answer, err := x.Decide(ctx, in)
		if errors.Is(err, pdp.ErrForbidden) {
			forbidden = err
		} else {
			heard = true
		}
		return answer, err
	}
	watched.Respond = func(reply *soap.Envelope, status int) {
		if forbidden != nil && !heard {
			fault := soap.Fault{Code: soap.CodeClient, Reason: forbidden.Error()}
			reply, status = soap.NewEnvelope(soap.Addressing{}, fault.Element()), http.StatusForbidden
		}
		x.Respond(reply, status)
	}
	xacml.ServeSOAP(watched, b.config.Attributes)
}

func (b *Bridge) guardAuthZEN(serve func(http.ResponseWriter, *http.Request, exchange.Call, attributes.Mapping)) http.HandlerFunc {
	guarded := b.guard(asks, writeText, func(w http.ResponseWriter, r *http.Request, who caller.Principal) {
		serve(w, r, b.call(w, who, asks), b.config.Attributes)
	})
	return func(w http.ResponseWriter, r *http.Request) {
		authzen.EchoRequestID(w, r)
		guarded(w, r)
	}
}

// writeText sends an error as AuthZEN has them.
func writeText(w http.ResponseWriter, status int, text string) { http.Error(w, text, status) }
