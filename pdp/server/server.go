// Package server is the PDP process's side of the go-plugin boundary.
package server

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"os"
	"os/signal"
	"syscall"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/cluster"
	"github.com/heimdall-pdp/heimdall/pdp/internal/engine"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/service"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
)

// Serve runs the PDP over the store in the folder data, in a process that
// plugin.Start has started. It returns when its host closes it or dies.
func Serve(ctx context.Context, data string, settings pdp.Settings, log *slog.Logger) error {
	return hosted(ctx, func(ctx context.Context) error {
		e, err := engine.Open(ctx, store.Dir(data), settings, log)
		if err != nil {
			return err
		}
		serve(ctx, &service.Service{Engine: e}, e.Failed())
		return e.Close()
	})
}

// ServeNode is [Serve] for a node of a cluster. It waits for NATS as long as it takes.
func ServeNode(ctx context.Context, data string, settings pdp.Settings, nats pdp.NATS, log *slog.Logger) error {
	return hosted(ctx, func(ctx context.Context) error {
		node, err := cluster.Start(ctx, data, settings, nats, log)
		if err != nil {
			return err
		}
		defer node.Close()
		serve(ctx, node, node.Failed())
		return nil
	})
}

// hosted calls run with a context that ends when the host dies.
func hosted(ctx context.Context, run func(context.Context) error) error {
	if os.Getenv(wire.Handshake.MagicCookieKey) != wire.Handshake.MagicCookieValue {
		return errors.New("the PDP is started by heimdall serve, not by hand")
	}
	// A signal to the process group is the host's to act on: it has requests to
	// finish first. And its death must not end us before the store is closed.
	signal.Ignore(os.Interrupt, syscall.SIGTERM, syscall.SIGHUP, syscall.SIGPIPE)
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	go func() {
		_, _ = io.Copy(io.Discard, os.NewFile(wire.LifelineFD, "lifeline"))
		stop()
	}()
	return run(ctx)
}

func serve(ctx context.Context, s pb.PDPServer, failed <-chan struct{}) {
	stderr := os.Stderr // which go-plugin replaces
	plugin.Serve(&plugin.ServeConfig{
		HandshakeConfig: wire.Handshake,
		Plugins:         plugin.PluginSet{wire.PluginName: &wire.Plugin{Service: s}},
		Logger:          hclog.NewNullLogger(),
		GRPCServer: func(options []grpc.ServerOption) *grpc.Server {
			server := service.NewServer(options...)
			go func() {
				select {
				case <-ctx.Done():
				case <-failed:
				}
				server.Stop()
			}()
			return server
		},
	})
	os.Stderr = stderr
}
