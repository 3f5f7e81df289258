// Package bridge is the Event Bridge: it serves the HTTP routes, finds out who
// is calling, and hands their events to the PDP.
package bridge

import (
	"context"
	"io"
	"log/slog"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pep/internal/attributes"
	"github.com/heimdall-pdp/heimdall/pep/internal/authzen"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/desk"
	"github.com/heimdall-pdp/heimdall/pep/internal/exchange"
	"github.com/heimdall-pdp/heimdall/pep/internal/gt4"
	"github.com/heimdall-pdp/heimdall/pep/internal/supervisor"
	"github.com/heimdall-pdp/heimdall/pep/internal/xacml"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

// PDP is the PDP as the bridge needs it.
type PDP interface {
	Handle(context.Context, pdp.Input) (pdp.Answer, error)
	Status(context.Context) (pdp.Status, error)
	Explain(context.Context, pdp.ExplainQuery) (pdp.Explanation, error)
	Usage(context.Context, pdp.UsageQuery) (pdp.Usage, error)
	Backup(context.Context, io.Writer) error
	Pid() int
	admin.PDP
}

// Adapter serves what containers send about their jobs.
type Adapter interface {
	ServeJobEvents(exchange.SOAP)
	ServeNotifications(exchange.SOAP)
}

// Config is what a Bridge is made of.
type Config struct {
	PDP  PDP
	Gate *caller.Gate
	Desk *desk.Desk
	// Credential returns what the answers to signed requests are signed with.
	// Without it they go unsigned.
	Credential func() gsi.Credential
	Adapter    Adapter
	Attributes attributes.Mapping
	// FolderProblem says why the policies folder is not in force, or returns "".
	FolderProblem func() string
	// AdapterHealth, if set, tells how the adapters are doing.
	AdapterHealth func() []supervisor.Health
	// Metrics serves /metrics, once the caller is known.
	Metrics http.Handler
	// Pages, if set, serves every path that is not the API's.
	Pages http.Handler
	// Timeout is how long the PDP may take over an event.
	Timeout time.Duration
	Log     *slog.Logger
}

// Bridge is an [http.Handler]. Until Open, it takes the PDP for unavailable.
type Bridge struct {
	config Config
	open   atomic.Bool
	// awaited is what the start waits for, if that is known.
	awaited   atomic.Pointer[error]
	deadlines deadlines
	routes    router
	load      load
}

// New returns a bridge that is not yet open.
func New(config Config) *Bridge {
	b := &Bridge{config: config, deadlines: deadlines{timeout: config.Timeout}}
	b.routes = newRouter(b.adminRoutes(), map[string]route{
		"/healthz":   {get: serveHealth},
		"/readyz":    {get: b.serveReadiness},
		"/v1/status": {get: b.guard(asks, writeError, b.serveStatus)},
		"/v1/check":  {post: b.guard(asks, writeError, b.serveCheck)},
		"/v1/events": {post: b.guard(reports, writeError, b.serveEvent)},

		"/v1/explain": {post: b.guard(asks, writeError, b.serveExplain)},
		"/v1/usage":   {get: b.guard(asks, writeError, b.serveUsage)},

		wsdl.AuthzPath: {
			post: b.guardSOAP(enforces, gt4.ServeCallout), wsdl: gt4.ServeAuthzWSDL,
		},
		wsdl.JobEventPath: {
			post: b.guardSOAP(reports, config.Adapter.ServeJobEvents), wsdl: gt4.ServeJobEventWSDL,
		},
		wsdl.NotificationPath: {
			post: b.guardSOAP(reports, config.Adapter.ServeNotifications), wsdl: gt4.ServeNotificationWSDL,
		},

		xacml.Path:              {post: b.serveXACML},
		authzen.EvaluationPath:  {post: b.guardAuthZEN(authzen.ServeEvaluation)},
		authzen.EvaluationsPath: {post: b.guardAuthZEN(authzen.ServeEvaluations)},
		authzen.MetadataPath:    {get: authzen.ServeMetadata},
	})
	return b
}

// Open lets events through to the PDP.
func (b *Bridge) Open() { b.open.Store(true) }

// Await gives the cause with which callers are refused until [Bridge.Open].
func (b *Bridge) Await(cause error) { b.awaited.Store(&cause) }

func (b *Bridge) starting() error {
	if cause := b.awaited.Load(); cause != nil {
		return *cause
	}
	return errStarting
}
