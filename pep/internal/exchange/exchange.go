// Package exchange is what an authenticated request gives the handler of a
// protocol. The handler reads and answers; who may call is settled before it runs.
package exchange

import (
	"context"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/soap"
)

// Call is a known caller's way to the PDP.
type Call struct {
	// Source names the caller.
	Source string
	// Decide sets the input's Source, AdmitOnError and OwnJobsOnly, and gives
	// the event's user their one name. On a route that only decides it sets
	// RequestOnly too.
	//
	// Its error is [pdp.ErrInvalid], [pdp.ErrConflict], [pdp.ErrForbidden] (as
	// for a viewer's input that is no DryRun), or else means that the PDP gave
	// no answer. Its text is fit to show to the caller. The answer beside an
	// error is INDETERMINATE and not permitted, with that text as its reason.
	Decide func(context.Context, pdp.Input) (pdp.Answer, error)
}

// SOAP is a call whose body is a SOAP message.
type SOAP struct {
	Call
	// Context ends when the caller has gone.
	Context context.Context
	// Request has been verified, and has no mandatory header that is not understood.
	Request *soap.Envelope
	// Respond sends the reply, signed if the request was. A nil reply sends
	// the status alone, as a one-way operation does.
	Respond func(reply *soap.Envelope, httpStatus int)
}
