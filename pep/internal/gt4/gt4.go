// Package gt4 is the bridge to Globus Toolkit 4 containers: it turns their
// authorization callouts, job events and notifications into events, asks after
// their jobs, and destroys them.
//
// The handlers expect a caller that has been authenticated already.
package gt4

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/exchange"
	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/wsdl"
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

// ServeAuthzWSDL serves the callout's WSDL, with the address that was asked.
func ServeAuthzWSDL(w http.ResponseWriter, r *http.Request) { serveWSDL(w, r, wsdl.AuthzService) }

// ServeJobEventWSDL serves JobEventService's WSDL, with the address that was asked.
func ServeJobEventWSDL(w http.ResponseWriter, r *http.Request) { serveWSDL(w, r, wsdl.JobEventService) }

// ServeNotificationWSDL serves NotificationConsumerService's WSDL, with the address that was asked.
func ServeNotificationWSDL(w http.ResponseWriter, r *http.Request) {
	serveWSDL(w, r, wsdl.NotificationConsumerService)
}

func serveWSDL(w http.ResponseWriter, r *http.Request, service wsdl.Service) {
	address := url.URL{Scheme: "http", Host: r.Host, Path: r.URL.Path}
	if r.TLS != nil {
		address.Scheme = "https"
	}
	// HTTP/1.0 clients send no Host.
	if local, ok := r.Context().Value(http.LocalAddrContextKey).(net.Addr); ok && r.Host == "" {
		address.Host = local.String()
	}
	document, err := service.Document(address.String())
	if err != nil {
		http.Error(w, fmt.Sprintf("read %s: %v", service, err), http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/xml; charset=utf-8")
	_, _ = w.Write(document) // fails only if the caller has gone
}
