// Package server is the PDP process's side of the go-plugin boundary.
package server

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"math"
	"os"
	"os/signal"
	"syscall"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/engine"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
)

// Serve runs the PDP over the store in the folder data, in a process that
// plugin.Start has started. It returns when its host closes it or dies.
func Serve(ctx context.Context, data string, settings pdp.Settings, log *slog.Logger) error {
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

	e, err := engine.Open(ctx, store.Dir(data), settings, log)
	if err != nil {
		return err
	}
	stderr := os.Stderr // which go-plugin replaces
	plugin.Serve(&plugin.ServeConfig{
		HandshakeConfig: wire.Handshake,
		Plugins:         plugin.PluginSet{wire.PluginName: &wire.Plugin{Service: &service{engine: e}}},
		Logger:          hclog.NewNullLogger(),
		GRPCServer: func(options []grpc.ServerOption) *grpc.Server {
			server := grpc.NewServer(append(options, grpc.MaxRecvMsgSize(math.MaxInt32),
				grpc.StaticStreamWindowSize(wire.WindowBytes), grpc.StaticConnWindowSize(wire.WindowBytes))...)
			go func() {
				select {
				case <-ctx.Done():
				case <-e.Failed():
				}
				server.Stop()
			}()
			return server
		},
	})
	os.Stderr = stderr
	return e.Close()
}
