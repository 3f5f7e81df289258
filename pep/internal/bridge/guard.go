package bridge

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
)

// access is what a route's callers do.
type access uint8

const (
	asks     access = iota // any role; what a viewer asks must be a dry run
	enforces               // records requests, but takes no facts
	reports                // records requests and facts
)

var errViewer = errors.New("may record nothing; /v1/check is open to it")

func (a access) check(who caller.Principal) error {
	if a != asks && !who.Role.Records() {
		return fmt.Errorf("%s has the role %s, which %w", who.Name, who.Role, errViewer)
	}
	return nil
}

// guard serves the callers whom a token or a TLS certificate makes known. It
// refuses the others in the route's own form of an error.
func (b *Bridge) guard(
	a access, refuse func(w http.ResponseWriter, status int, text string), serve func(http.ResponseWriter, *http.Request, caller.Principal),
) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		who, err := b.config.Gate.Identify(r)
		if err == nil {
			err = a.check(who)
		}
		if err != nil {
			refuse(w, b.keepOut(w, r, err), err.Error())
			return
		}
		serve(w, r, who)
	}
}

func (b *Bridge) logRefusal(r *http.Request, cause error) {
	b.config.Log.Info("caller refused", "address", r.RemoteAddr, "route", r.URL.Path, "error", cause)
}

// keepOut logs why a request is not served, and returns the status of its refusal.
func (b *Bridge) keepOut(w http.ResponseWriter, r *http.Request, cause error) int {
	const challenge = `Bearer realm="heimdall"`
	b.logRefusal(r, cause)
	switch {
	case errors.Is(cause, caller.ErrTooEarly):
		return http.StatusServiceUnavailable
	case errors.Is(cause, errViewer), errors.Is(cause, caller.ErrNoRole):
		return http.StatusForbidden
	case errors.Is(cause, caller.ErrWrongToken):
		w.Header().Set("WWW-Authenticate", challenge+`, error="invalid_token"`)
		return http.StatusUnauthorized
	case errors.Is(cause, caller.ErrAnonymous), errors.Is(cause, caller.ErrCleartext), errors.Is(cause, caller.ErrCertificate):
		w.Header().Set("WWW-Authenticate", challenge)
		return http.StatusUnauthorized
	default:
		return http.StatusInternalServerError // SOAP's status for a message at fault
	}
}
