package pep

import (
	"context"
	"log/slog"
	"slices"
	"sync"

	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/exchange"
	"github.com/heimdall-pdp/heimdall/pep/internal/gt4"
	"github.com/heimdall-pdp/heimdall/pep/internal/host"
)

// relays serves what containers send. A GT4 adapter learns of its callers only at
// the start, so a token that is issued later gets its own with its first notification.
type relays struct {
	*gt4.Adapter
	callers *caller.Registry
	config  gt4.Config
	added   chan *gt4.Adapter

	mu     sync.Mutex
	issued map[string]*gt4.Adapter
}

func newRelays(config Config, s *security, engine *host.Host, log *slog.Logger) *relays {
	var containers []gt4.Container
	var relayNames []string
	for _, c := range s.callers.All() {
		if c.Container != nil {
			containers = append(containers, gt4.Container{
				Name: c.Name, URL: c.Container, DN: c.DN, Version: c.Version,
				Subscribe: c.Subscribe, Reconcile: c.Reconcile, ProxyDir: c.ProxyDir,
			})
		} else if c.Role.Records() && !slices.ContainsFunc(config.Adapters, func(a Adapter) bool { return a.Name == c.Name }) {
			relayNames = append(relayNames, c.Name)
		}
	}
	common := gt4.Config{
		Containers: containers, Relays: relayNames, Credential: s.credential, Trust: s.trust, SHA1: config.AllowSHA1, UserOf: s.gate.UserOf,
		PublicURL: config.PublicURL, PDP: engine, PollInterval: config.PollInterval, Log: log,
	}
	return &relays{Adapter: gt4.NewAdapter(common), callers: s.callers, config: common, added: make(chan *gt4.Adapter), issued: map[string]*gt4.Adapter{}}
}

func (r *relays) ServeNotifications(x exchange.SOAP) {
	r.adapterOf(x.Context, x.Source).ServeNotifications(x)
}

// adapterOf falls back on the common adapter, which refuses a stranger, if ctx ends before Run begins.
func (r *relays) adapterOf(ctx context.Context, source string) *gt4.Adapter {
	if r.callers.Configured(source) {
		return r.Adapter
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.issued[source] == nil {
		config := r.config
		config.Containers, config.Relays = nil, []string{source}
		adapter := gt4.NewAdapter(config)
		select {
		case r.added <- adapter:
			r.issued[source] = adapter
		case <-ctx.Done():
			return r.Adapter
		}
	}
	return r.issued[source]
}

// Run runs all the adapters until ctx ends.
func (r *relays) Run(ctx context.Context) {
	var running sync.WaitGroup
	defer running.Wait()
	for adapter := r.Adapter; ; {
		started := adapter
		running.Go(func() { started.Run(ctx) })
		select {
		case adapter = <-r.added:
		case <-ctx.Done():
			return
		}
	}
}
