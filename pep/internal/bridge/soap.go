package bridge

import (
	"bytes"
	"errors"
	"net/http"
	"os"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/exchange"
	"github.com/heimdall-pdp/heimdall/pep/internal/gt4"
	"github.com/heimdall-pdp/heimdall/soap"
)

func (b *Bridge) guardSOAP(a access, serve func(exchange.SOAP)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		body := borrow()
		defer giveBack(body)
		if err := readBody(r, body); err != nil {
			b.refuseBody(w, r, a, body.Bytes(), err)
			return
		}
		b.serveMessage(w, r, body.Bytes(), a, serve)
	}
}

// refuseBody answers a message that was read only as far as start.
func (b *Bridge) refuseBody(w http.ResponseWriter, r *http.Request, a access, start []byte, cause error) {
	// A sender gives an event up for a Client fault, and these may pass.
	if errors.Is(cause, pdp.ErrOverloaded) || errors.Is(cause, os.ErrDeadlineExceeded) {
		writeFault(w, statusOfBadRequest(cause), &soap.Fault{Code: soap.CodeServer, Reason: cause.Error()})
		return
	}
	// With nothing read, the credentials may yet be in the message.
	maybeSecured := len(start) == 0 || seemsSecured(start)
	b.refuseUnread(w, r, a, &soap.Fault{Code: soap.CodeClient, Reason: cause.Error()}, maybeSecured)
}

func seemsSecured(message []byte) bool {
	return bytes.Contains(message, []byte(soap.SecurityHeader.Space))
}

// serveMessage lets serve see a message once its sender is known to have the
// access. Refusals go unsigned, as GT4's own do, so strangers get nothing signed.
func (b *Bridge) serveMessage(w http.ResponseWriter, r *http.Request, body []byte, a access, serve func(exchange.SOAP)) {
	request, err := soap.Read(bytes.NewReader(body), soap.ReadOptions{ContentType: r.Header.Get("Content-Type"), Understood: gt4.Understood})
	if err != nil {
		b.refuseUnread(w, r, a, err, seemsSecured(body))
		return
	}
	sender, err := b.config.Gate.IdentifyMessage(r, request, a.check)
	if err != nil {
		b.refuseSender(w, r, err)
		return
	}
	serve(exchange.SOAP{
		Call: b.call(w, sender.Principal, a), Context: r.Context(), Request: request,
		Respond: func(reply *soap.Envelope, status int) { b.respond(w, sender, reply, status) },
	})
}

// refuseUnread says what is wrong with a message, unless the sender is refused
// anyway. One whose credentials seem to be in the message is not told that it has none.
func (b *Bridge) refuseUnread(w http.ResponseWriter, r *http.Request, a access, cause error, seemsSecured bool) {
	if _, err := b.config.Gate.IdentifyMessage(r, nil, a.check); err != nil && (!seemsSecured || !errors.Is(err, caller.ErrAnonymous)) {
		b.refuseSender(w, r, err)
		return
	}
	writeFault(w, http.StatusInternalServerError, soap.FaultFor(cause))
}

func (b *Bridge) refuseSender(w http.ResponseWriter, r *http.Request, cause error) {
	status, fault := b.keepOut(w, r, cause), soap.FaultFor(cause)
	if status < http.StatusInternalServerError {
		fault.Code = soap.CodeClient
	}
	writeFault(w, status, fault)
}

func writeFault(w http.ResponseWriter, status int, fault *soap.Fault) {
	soap.NewEnvelope(soap.Addressing{}, fault.Element()).Respond(w, status)
}

func (b *Bridge) respond(w http.ResponseWriter, to caller.Sender, reply *soap.Envelope, status int) {
	if reply == nil {
		w.WriteHeader(status)
		return
	}
	if to.Hash != 0 && b.config.Credential != nil {
		own := b.config.Credential()
		signer := soap.Signer{Chain: own.Chain, Key: own.Key, Hash: to.Hash, Token: soap.X509v3}
		if len(own.Chain) > 1 {
			signer.Token = soap.PKIPath
		}
		if err := reply.Sign(signer, time.Now()); err != nil {
			// The decision is recorded by now, so a fault would be untrue.
			b.config.Log.Error("an answer goes unsigned", "source", to.Name, "error", err)
		}
	}
	reply.Respond(w, status)
}
