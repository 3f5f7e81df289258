package pep

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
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

// maxHeaderBytes is ours to refuse, by its value. The HTTP server stops reading a little later.
const maxHeaderBytes = 64 << 10

// server is the HTTP server. Both serve and drain may be called again, to no effect.
type server struct {
	// serve starts to answer connections, in the background.
	serve func()
	// drain takes no more connections, and lets the requests under way finish.
	drain  func()
	failed <-chan error
}

func newServer(listener net.Listener, handler http.Handler, decisionTimeout time.Duration, log *slog.Logger) server {
	open := newConnections(connectionLimit(), log)
	s := &http.Server{
		Handler:           watch(limitHeader(handler)),
		ConnContext:       open.accept,
		ConnState:         open.changed,
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       requestTimeout,
		WriteTimeout:      requestTimeout + decisionTimeout + writeTimeout, // it runs from the end of the header
		IdleTimeout:       idleTimeout,
		MaxHeaderBytes:    maxHeaderBytes + maxHeaderBytes/4,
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

func limitHeader(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		size := len(r.RequestURI) + len(r.Host)
		for name, values := range r.Header {
			for _, value := range values {
				size += len(name) + len(": \r\n") + len(value)
			}
		}
		if size > maxHeaderBytes {
			http.Error(w, fmt.Sprintf("the URL and the header are larger than %d KiB", maxHeaderBytes>>10), http.StatusRequestHeaderFieldsTooLarge)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// slowBody is [os.ErrDeadlineExceeded] with the limit's value.
type slowBody struct{}

func (slowBody) Error() string {
	return fmt.Sprintf("the request did not arrive within %s", requestTimeout)
}
func (slowBody) Unwrap() error { return os.ErrDeadlineExceeded }

func explainSlowness(err error) error {
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return slowBody{}
	}
	return err
}
