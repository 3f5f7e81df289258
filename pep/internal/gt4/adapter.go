package gt4

import (
	"cmp"
	"context"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// defaultPollInterval stands for a PollInterval of zero.
const defaultPollInterval = time.Minute

// Container is a container that the operator has configured. No other is called.
type Container struct {
	// Name is the source of its events.
	Name string
	URL  *url.URL
	// DN, unless it is empty, must have signed the reply to a signed call.
	DN string
	// Version is "4.2", or else 4.0 is spoken.
	Version string
	// Subscribe asks for notifications about each admitted job. With it or with
	// Reconcile, open jobs are polled, and asked after when an outage ends.
	Subscribe, Reconcile bool
	// ProxyDir holds the proxies that users have delegated, under any names.
	ProxyDir string
}

// PDP is the PDP as the adapter needs it.
type PDP interface {
	Handle(context.Context, pdp.Input) (pdp.Answer, error)
	Jobs(ctx context.Context, source string) (pdp.Jobs, error)
	Reconciled(ctx context.Context, source string, outage xspl.Time) error
	Status(context.Context) (pdp.Status, error)
}

// Config sets up an [Adapter].
type Config struct {
	Containers []Container
	// Relays are the other callers that may send notifications about their jobs.
	// Nobody is asked about those jobs.
	Relays []string
	// Credential signs the calls for which there is no delegated proxy. Without
	// either, a call is unsigned.
	Credential func() gsi.Credential
	// Trust judges replies and delegated proxies.
	Trust *gsi.Trust
	// SHA1 signs with SHA-1, and takes replies that are.
	SHA1 bool
	// PublicURL is where containers reach Heimdall. Subscribing needs it.
	PublicURL *url.URL
	// UserOf returns the user that a DN is in events. It is [gsi.Normalize] if nil.
	UserOf       func(dn string) string
	PDP          PDP
	PollInterval time.Duration
	Log          *slog.Logger
}

// Adapter follows and destroys the jobs of containers.
type Adapter struct {
	http     *http.Client
	watchers map[string]*watcher // by the container's name
}

// NewAdapter returns an adapter that follows no job until it is run.
func NewAdapter(config Config) *Adapter {
	config.PollInterval = cmp.Or(config.PollInterval, defaultPollInterval)
	config.Log = cmp.Or(config.Log, slog.New(slog.DiscardHandler))
	if config.UserOf == nil {
		config.UserOf = gsi.Normalize
	}
	a := &Adapter{
		http:     &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: parallelVisits, IdleConnTimeout: 30 * time.Second}},
		watchers: map[string]*watcher{},
	}
	replies := soap.NewVerifier(soap.VerifierOptions{AllowSHA1: config.SHA1, AllowNoTimestamp: true})
	sources := slices.Clone(config.Containers)
	for _, name := range config.Relays {
		sources = append(sources, Container{Name: name})
	}
	for _, c := range sources {
		log := config.Log.With("container", c.Name)
		a.watchers[c.Name] = newWatcher(&gram{
			Container: c, config: config, http: a.http, replies: replies,
			proxies: &proxies{dir: c.ProxyDir, trust: config.Trust, userOf: config.UserOf, log: log},
		}, log)
	}
	return a
}

// Run follows the containers' jobs until ctx ends.
func (a *Adapter) Run(ctx context.Context) {
	var watchers sync.WaitGroup
	for _, w := range a.watchers {
		watchers.Go(func() { w.run(ctx) })
	}
	<-ctx.Done()
	watchers.Wait()
	a.Close()
}

// Close closes the connections that are kept for later calls.
func (a *Adapter) Close() { a.http.CloseIdleConnections() }

// serviceAddress returns the address of a service under base, which may name
// another service. It is repeated in wsa:To and in errors, so it keeps no password.
func serviceAddress(base *url.URL, service string) string {
	prefix, _, _ := strings.Cut(base.Path, "/wsrf/services")
	return (&url.URL{Scheme: base.Scheme, Host: base.Host, Path: strings.TrimRight(prefix, "/") + service}).String()
}
