// Package gt4 is the bridge to Globus Toolkit 4 containers: it turns their
// authorization callouts, job events and notifications into events, asks after
// their jobs, and destroys them.
//
// The handlers expect a caller that has been authenticated already.
package gt4

import (
	"context"
	"errors"
	"net/http"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/exchange"
	"github.com/heimdall-pdp/heimdall/soap"
)

// Understood are the headers that the handlers accept, beside those of
// WS-Addressing. The caller has verified a Security header already.
var Understood = []soap.Name{soap.SecurityHeader}

type decider = func(context.Context, pdp.Input) (pdp.Answer, error)

// blamesSender reports whether sending the same event again would fail again.
func blamesSender(err error) bool {
	return errors.Is(err, pdp.ErrInvalid) || errors.Is(err, pdp.ErrConflict) || errors.Is(err, pdp.ErrForbidden)
}

func respondWithFault(x exchange.SOAP, headers soap.Addressing, err error) {
	status := http.StatusInternalServerError
	if errors.Is(err, pdp.ErrOverloaded) {
		status = http.StatusServiceUnavailable
	}
	x.Respond(soap.NewEnvelope(headers, soap.FaultFor(err).Element()), status)
}
