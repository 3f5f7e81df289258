// Package pep runs the Policy Enforcement Point: the Event Bridge with its HTTP
// routes, the Executor, and the host of the PDP's process.
package pep

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"syscall"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/attributes"
	"github.com/heimdall-pdp/heimdall/pep/internal/bridge"
	"github.com/heimdall-pdp/heimdall/pep/internal/deployer"
	"github.com/heimdall-pdp/heimdall/pep/internal/desk"
	"github.com/heimdall-pdp/heimdall/pep/internal/executor"
	"github.com/heimdall-pdp/heimdall/pep/internal/host"
	"github.com/heimdall-pdp/heimdall/pep/internal/metrics"
	"github.com/heimdall-pdp/heimdall/pep/internal/supervisor"
	"github.com/heimdall-pdp/heimdall/pep/internal/web"
)

// startPatience is how long connections wait for the start to finish. If it
// takes longer, they are told that the PDP is unavailable.
const startPatience = 10 * time.Second

// hungTimeouts is for how many decision timeouts a PDP may hang before it is replaced.
const hungTimeouts = 6

// Run serves until ctx ends, and then finishes the requests under way, stops
// the PDP and returns nil. Once it is ready it logs "listening" with the address.
func Run(ctx context.Context, config Config) error {
	if config.DataDir == "" || config.PoliciesDir == "" || config.Listen == "" ||
		len(config.PDPCommand) == 0 || config.DecisionTimeout <= 0 || config.Log == nil {
		return errors.New("pep.Config needs DataDir, PoliciesDir, Listen, PDPCommand, DecisionTimeout and Log")
	}
	listener, err := net.Listen("tcp", config.Listen)
	if errors.Is(err, syscall.EADDRINUSE) {
		return fmt.Errorf("cannot listen on %s: the address is already in use; stop what listens there, or choose another", config.Listen)
	}
	if err != nil {
		return fmt.Errorf("cannot listen on %s: %w", config.Listen, err)
	}
	defer func() { _ = listener.Close() }()
	config.Log = &lockedWriter{to: config.Log}
	return run(ctx, config, listener, host.Command(config.PDPCommand, config.logOf("pdp"), config.PDPEnv...))
}

func run(ctx context.Context, config Config, listener net.Listener, launch host.Launcher) error {
	log := config.LogFormat.Logger(config.Log, config.LogLevel)
	engine, counts := host.New(launch, log), metrics.New()
	engine.Observer, engine.Patience = counts, hungTimeouts*config.DecisionTimeout
	diagnostics := config.Log
	if config.LogFormat == JSONLog {
		diagnostics = nil
	}
	policies, err := deployer.New(config.PoliciesDir, engine, log, diagnostics)
	if err != nil {
		return err
	}
	security, err := openSecurity(config, log)
	if err != nil {
		return err
	}
	mapping, err := attributes.NewMapping(config.Attributes)
	if err != nil {
		return fmt.Errorf("the attributes: %w", err)
	}
	mailer, err := config.Mail.open()
	if err != nil {
		return err
	}
	supervisors, err := newSupervisors(config, security, engine, log)
	if err != nil {
		return err
	}
	containers := newRelays(config, security, engine, log)
	adapterHealth := func() []supervisor.Health { return healthOf(config, supervisors) }
	adminDesk := desk.New(desk.Config{PDP: engine, Callers: security.callers, Recheck: policies.Recheck, Log: log})
	routes := bridge.New(bridge.Config{
		PDP: engine, Gate: security.gate, Credential: security.credential, Adapter: containers, Attributes: mapping,
		FolderProblem: policies.Problem, Timeout: config.DecisionTimeout, Log: log,
		AdapterHealth: adapterHealth, Desk: adminDesk,
		Pages:   web.New(web.Config{PDP: engine, Gate: security.gate, Desk: adminDesk, FolderProblem: policies.Problem, AdapterHealth: adapterHealth, Log: log}),
		Metrics: counts.Handler(metrics.Sources{Status: engine.Status, FolderProblem: policies.Problem, AdapterHealth: adapterHealth}),
	})
	if config.TLS {
		listener = tls.NewListener(listener, security.tlsConfig())
	}
	server := newServer(listener, routes, config.DecisionTimeout, log)
	defer server.drain()
	impatience := time.AfterFunc(startPatience, server.serve)
	defer impatience.Stop()

	stopPDP, err := engine.Start(ctx)
	if err != nil {
		return unlessStopped(ctx, err)
	}
	defer stopPDP()
	if config.Clustered {
		server.serve()
		awaitCluster(ctx, engine, adminDesk, routes)
	} else if err := adminDesk.LoadTokens(ctx); err != nil {
		return unlessStopped(ctx, err)
	}
	if err := policies.First(ctx); err != nil {
		return unlessStopped(ctx, err)
	}

	planner := executor.NewPlanner(security.callers.All(), containers.Adapter, mailer)
	planner.Adapters = supervisors
	defer planner.Close()
	var workers sync.WaitGroup
	defer workers.Wait()
	working, stopWork := context.WithCancel(ctx)
	defer stopWork()
	workers.Go(func() { policies.Watch(working, config.Reload) })
	workers.Go(func() { adminDesk.KeepTokens(working, engine.Changed) })
	workers.Go(func() { containers.Run(working) })
	for _, s := range supervisors {
		workers.Go(func() { s.Run(working) })
	}
	var outbox executor.Outbox = engine
	if config.Clustered {
		outbox = sharedOutbox{engine}
		workers.Go(func() { pollTokens(working, adminDesk) })
	}
	workers.Go(func() { executor.Run(working, outbox, planFor(security.callers, planner), log) })

	routes.Open()
	server.serve()
	if address, ok := listener.Addr().(*net.TCPAddr); ok && !address.IP.IsLoopback() && !config.TLS {
		warnOfCleartext(config, log)
	}
	// At every log level: with port 0 nothing else tells the port.
	config.LogFormat.Logger(config.Log, slog.LevelInfo).Info("listening", "address", listener.Addr().String())
	select {
	case err = <-server.failed:
	case <-ctx.Done():
		log.Info("shutting down")
	}
	server.drain() // while the PDP is still there to answer
	return err
}

// ReadPolicies returns the files that [Run] would deploy from a folder.
func ReadPolicies(dir string) ([]pdp.File, error) { return deployer.Read(dir) }

// unlessStopped drops the error of a start that was told to stop.
func unlessStopped(ctx context.Context, err error) error {
	select {
	case <-ctx.Done():
		return nil
	default:
		return err
	}
}
