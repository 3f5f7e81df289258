package pep

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync"
	"time"
)

// How long a slow client may hold on to a connection.
const (
	headerTimeout  = 10 * time.Second
	requestTimeout = 30 * time.Second
	writeTimeout   = 30 * time.Second
	idleTimeout    = 2 * time.Minute
)

// server is the HTTP server. Both serve and drain may be called again, to no effect.
type server struct {
	// serve starts to answer connections, in the background.
	serve func()
	// drain takes no more connections, and lets the requests under way finish.
	drain  func()
	failed <-chan error
}

func newServer(listener net.Listener, handler http.Handler, decisionTimeout time.Duration, log *slog.Logger) server {
	s := &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       requestTimeout,
		WriteTimeout:      requestTimeout + decisionTimeout + writeTimeout, // it runs from the end of the header
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    64 << 10,
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	failed := make(chan error, 1)
	serve := func() {
		if err := s.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			failed <- fmt.Errorf("serve on %s: %w", listener.Addr(), err)
		}
	}
	drain := func() {
		ctx, cancel := context.WithTimeout(context.Background(), decisionTimeout+decisionTimeout/5)
		defer cancel()
		if s.Shutdown(ctx) != nil {
			log.Warn("closing connections whose requests did not finish in time")
			_ = s.Close()
		}
	}
	return server{sync.OnceFunc(func() { go serve() }), sync.OnceFunc(drain), failed}
}
