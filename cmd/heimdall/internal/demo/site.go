package demo

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"

	"github.com/heimdall-pdp/heimdall/integration/mockgram"
)

// site is a server and a mock container, on loopback and in a folder of their own.
type site struct {
	policies map[string]string
	notify   func(mockgram.Event)

	server *server
	users  []mockgram.Client
	undo   []func() error
}

// open starts a site with users of these DNs. Close it after an error too.
func (s *site) open(ctx context.Context, users ...string) error {
	dir, err := os.MkdirTemp("", "heimdall-demo-")
	if err != nil {
		return err
	}
	s.undo = append(s.undo, func() error { return os.RemoveAll(dir) })
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	s.undo = append(s.undo, func() error { _ = listener.Close(); return nil }) // the front may have closed it
	containerURL := "http://" + listener.Addr().String()

	security, err := s.issueCredentials(dir, containerURL, users)
	if err != nil {
		return fmt.Errorf("make throw-away credentials: %w", err)
	}
	if err := os.Mkdir(filepath.Join(dir, "policies"), 0o700); err != nil {
		return err
	}
	for name, text := range s.policies {
		if err := os.WriteFile(filepath.Join(dir, "policies", name), []byte(text), 0o600); err != nil {
			return err
		}
	}
	if s.server, err = startServer(ctx, dir, containerURL); err != nil {
		return err
	}
	s.undo = append(s.undo, s.server.stop)
	container, err := mockgram.New(mockgram.Config{Heimdall: s.server.url, Security: security, Notify: s.notify})
	if err != nil {
		return err
	}
	front := &http.Server{Handler: container}
	go func() { _ = front.Serve(listener) }()
	s.undo = append(s.undo, front.Close, container.Close)
	return nil
}

func (s *site) close() (err error) {
	for _, undo := range slices.Backward(s.undo) {
		err = errors.Join(err, undo())
	}
	return err
}
