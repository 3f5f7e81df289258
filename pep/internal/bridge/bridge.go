// Package bridge is the Event Bridge: it serves the HTTP routes, finds out who
// is calling, and hands their events to the PDP.
package bridge

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/gt4"
)

// PDP is the PDP as the bridge needs it.
type PDP interface {
	Handle(context.Context, pdp.Input) (pdp.Answer, error)
	Status(context.Context) (pdp.Status, error)
	Pid() int
}

// Config is what a Bridge is made of.
type Config struct {
	PDP     PDP
	Callers *caller.Registry
	// FolderProblem says why the policies folder is not in force, or returns "".
	FolderProblem func() string
	// Timeout is how long the PDP may take over an event.
	Timeout time.Duration
	Log     *slog.Logger
}

// Bridge is an [http.Handler]. Until Open, it takes the PDP for unavailable.
type Bridge struct {
	config    Config
	open      atomic.Bool
	deadlines deadlines
	routes    map[string]route
}

// route is a path. Its handlers are for POST, GET and GET ?wsdl; any may be nil.
type route struct{ post, get, wsdl http.HandlerFunc }

// New returns a bridge that is not yet open.
func New(config Config) *Bridge {
	b := &Bridge{config: config, deadlines: deadlines{timeout: config.Timeout}}
	b.routes = map[string]route{
		"/healthz":   {get: serveHealth},
		"/readyz":    {get: b.serveReadiness},
		"/v1/status": {get: b.guard(access{}, b.serveStatus)},
		"/v1/check":  {post: b.guard(access{}, b.serveCheck)},
		"/v1/events": {post: b.guard(access{records: true}, b.serveEvent)},
		"/wsrf/services/AuthzService": {
			post: b.guard(access{records: true, soap: true}, b.serveCallout), wsdl: gt4.ServeAuthzWSDL,
		},
		"/wsrf/services/JobEventService": {
			post: b.guard(access{records: true, soap: true}, b.serveJobEvents), wsdl: gt4.ServeJobEventWSDL,
		},
	}
	return b
}

// Open lets events through to the PDP.
func (b *Bridge) Open() { b.open.Store(true) }

// ServeHTTP routes by exact path. Unlike [http.ServeMux] it answers errors in
// JSON, and never redirects a POST.
func (b *Bridge) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	route, known := b.routes[r.URL.Path]
	reads := r.Method == http.MethodGet || r.Method == http.MethodHead
	switch {
	case !known:
		writeError(w, http.StatusNotFound, fmt.Sprintf("there is no route %q", r.URL.Path))
	case route.post != nil && r.Method == http.MethodPost:
		route.post(w, r)
	case route.get != nil && reads:
		route.get(w, r)
	case route.wsdl != nil && reads && strings.EqualFold(strings.TrimSuffix(r.URL.RawQuery, "="), "wsdl"):
		route.wsdl(w, r)
	default:
		allowed := http.MethodPost
		if route.get != nil {
			allowed = "GET, HEAD"
		}
		w.Header().Set("Allow", allowed)
		writeError(w, http.StatusMethodNotAllowed, fmt.Sprintf("%s takes %s, not %s", r.URL.Path, allowed, r.Method))
	}
}

// access is what a route asks of its callers.
type access struct {
	records bool // it adds to the history, so viewers are kept out
	soap    bool // trusted addresses count, and errors are faults
}

func (b *Bridge) guard(a access, serve func(http.ResponseWriter, *http.Request, *caller.Caller)) http.HandlerFunc {
	identify, refuse := b.config.Callers.ByToken, writeError
	if a.soap {
		identify, refuse = b.config.Callers.ByTokenOrAddress, gt4.WriteFault
	}
	return func(w http.ResponseWriter, r *http.Request) {
		who, err := identify(r)
		switch {
		case err != nil:
			challenge := `Bearer realm="heimdall"`
			if errors.Is(err, caller.ErrWrongToken) {
				challenge += `, error="invalid_token"`
			}
			w.Header().Set("WWW-Authenticate", challenge)
			b.config.Log.Info("unknown caller", "address", r.RemoteAddr, "route", r.URL.Path, "error", err)
			refuse(w, http.StatusUnauthorized, err.Error())
		case a.records && !who.Role.Records():
			refuse(w, http.StatusForbidden, fmt.Sprintf("%s has the role %s, which may record nothing; /v1/check is open to it", who.Name, who.Role))
		default:
			serve(w, r, who)
		}
	}
}

func (b *Bridge) serveCallout(w http.ResponseWriter, r *http.Request, who *caller.Caller) {
	gt4.ServeCallout(w, r, b.decider(who))
}

func (b *Bridge) serveJobEvents(w http.ResponseWriter, r *http.Request, who *caller.Caller) {
	gt4.ServeJobEvents(w, r, who.Name, b.decider(who))
}
