package executor

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/gt4"
	"github.com/heimdall-pdp/heimdall/pep/internal/supervisor"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Planner knows where each kind of action goes.
type Planner struct {
	// Adapters take the actions on their jobs, by name. Set it before the first plan.
	Adapters map[string]*supervisor.Supervisor

	callers    []*caller.Caller
	containers *gt4.Adapter
	callbacks  *http.Client
	mailer     *Mailer
}

// NewPlanner returns a planner that calls no containers but those among callers.
// With a nil mailer, mail is unsupported.
func NewPlanner(callers []*caller.Caller, containers *gt4.Adapter, mailer *Mailer) *Planner {
	return &Planner{callers: callers, containers: containers, callbacks: newClient(), mailer: mailer}
}

// newClient follows no redirect, which would lead to an address that nobody configured.
func newClient() *http.Client {
	// ProxyFromEnvironment leaves loopback addresses alone.
	return &http.Client{
		Transport:     &http.Transport{Proxy: http.ProxyFromEnvironment, MaxIdleConnsPerHost: perDestination, IdleConnTimeout: 30 * time.Second},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
}

// Close closes the connections that are kept for later attempts.
func (p *Planner) Close() {
	p.containers.Close()
	p.callbacks.CloseIdleConnections()
}

// Plan returns the way to carry out an action.
func (p *Planner) Plan(action pdp.Action) Task {
	switch source := action.Event.Get(xspl.FieldSource).Text(); {
	case action.Kind == pdp.Call:
		return p.planCall(action)
	case action.Kind == pdp.Mail:
		return p.planMail(action)
	case p.Adapters[source] != nil:
		return Task{Destination: "adapter " + source, Attempt: func(ctx context.Context) (pdp.ActionStatus, string) { return p.Adapters[source].Act(ctx, action) }}
	case action.Kind == pdp.Destroy:
		return p.planDestroy(action.Event)
	default:
		return hopeless(pdp.Unsupported, "the job's bridge %q cannot %s a job; use destroy() or a URL", source, action.Kind)
	}
}

// actionKey lets a receiver know an action that it has had before. Ids begin
// again in a new store; with the time, keys do not.
func actionKey(action pdp.Action) string {
	return fmt.Sprintf("heimdall-%d-%d", action.Time, action.ID)
}

// hopeless returns a task that calls nobody.
func hopeless(status pdp.ActionStatus, format string, args ...any) Task {
	return Task{Unable: status == pdp.Unsupported, Attempt: func(context.Context) (pdp.ActionStatus, string) { return status, fmt.Sprintf(format, args...) }}
}

func (p *Planner) planDestroy(job xspl.Event) Task {
	source := job.Get(xspl.FieldSource).Text()
	to := p.find(func(c *caller.Caller) bool { return c.Name == source })
	if to != nil && to.Role == caller.Admin {
		// An administrator speaks for any container, and the endpoint says for which.
		endpoint, err := url.Parse(job.Get(xspl.FieldEndpoint).Text())
		if err != nil || endpoint.Host == "" {
			return hopeless(pdp.Unsupported, "the job came from %q without an endpoint; submit it with the token of a [[container]], "+
				"or with an endpoint at a [[container]]'s url", source)
		}
		to = p.find(func(c *caller.Caller) bool { return c.Container != nil && origin(c.Container) == origin(endpoint) })
		if to == nil {
			return hopeless(pdp.Unsupported, "no container is configured at the job's endpoint; add a [[container]] with url = %q", origin(endpoint))
		}
	}
	if to == nil || to.Container == nil {
		return hopeless(pdp.Unsupported, "the job came from %q, which is not a container; configure a [[container]] with that name and its url", source)
	}
	return Task{Destination: "container " + to.Name, Attempt: func(ctx context.Context) (pdp.ActionStatus, string) {
		return p.containers.Destroy(ctx, to.Name, job)
	}}
}

func (p *Planner) find(matches func(*caller.Caller) bool) *caller.Caller {
	if i := slices.IndexFunc(p.callers, matches); i >= 0 {
		return p.callers[i]
	}
	return nil
}

var defaultPorts = map[string]string{"http": "80", "https": "443"}

// origin returns a URL's scheme, host and port in one spelling.
func origin(u *url.URL) string {
	return u.Scheme + "://" + net.JoinHostPort(strings.ToLower(u.Hostname()), cmp.Or(u.Port(), defaultPorts[u.Scheme]))
}
