package pep

import (
	"context"
	"sync"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/caller"
	"github.com/heimdall-pdp/heimdall/pep/internal/exchange"
	"github.com/heimdall-pdp/heimdall/pep/internal/executor"
	"github.com/heimdall-pdp/heimdall/pep/internal/gt4"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// The GT4 adapter and the planner are told of their callers once, at the start.
// This file gives the same standing to tokens that are issued later.

// relays serves what containers send. An issued token gets an adapter of its own
// with its first notification.
type relays struct {
	*gt4.Adapter
	callers *caller.Registry
	config  gt4.Config
	added   chan *gt4.Adapter

	mu     sync.Mutex
	issued map[string]*gt4.Adapter
}

func newRelays(config gt4.Config, callers *caller.Registry) *relays {
	return &relays{Adapter: gt4.NewAdapter(config), callers: callers, config: config, added: make(chan *gt4.Adapter), issued: map[string]*gt4.Adapter{}}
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

// planFor has the jobs of an issued admin token destroyed where those of admin.token would be.
func planFor(callers *caller.Registry, planner *executor.Planner) func(pdp.Action) executor.Task {
	return func(action pdp.Action) executor.Task {
		source := action.Event.Get(xspl.FieldSource).Text()
		if from := callers.Named(source); action.Kind == pdp.Destroy && from != nil && from.Role == Admin && !callers.Configured(source) {
			action.Event = action.Event.With(xspl.FieldSource.Text(caller.AdminName))
		}
		return planner.Plan(action)
	}
}
