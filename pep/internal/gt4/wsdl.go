package gt4

import (
	"fmt"
	"net"
	"net/http"
	"net/url"

	"github.com/heimdall-pdp/heimdall/wsdl"
)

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
