// Package natsrig runs three real NATS servers with JetStream on loopback, as
// docs/cluster.md sets them up, for tests and the benchmark.
package natsrig

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/nats-io/nats.go"
)

// version is the one that the Makefile installs.
const version = "v2.15.3"

// attributes keep a server from outliving its parent, where the system can.
var attributes *syscall.SysProcAttr

// Cluster is the servers, with a connection of its own to them.
type Cluster struct {
	Servers [3]*Server
	conn    *nats.Conn
}

// Server outlives its processes. Only one goroutine may start and kill it.
type Server struct {
	Name string
	// Address is where its clients connect.
	Address string

	program, dir string
	process      atomic.Pointer[exec.Cmd]
}

// Start returns once a server takes connections. JetStream may not be ready by then.
func Start(ctx context.Context, dir string) (_ *Cluster, err error) {
	program, err := findProgram(ctx)
	if err != nil {
		return nil, err
	}
	c := new(Cluster)
	addresses, err := freeAddresses(2 * len(c.Servers))
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			c.Stop()
		}
	}()
	routes := addresses[len(c.Servers):]
	for i := range c.Servers {
		s := &Server{Name: fmt.Sprint("nats", i), Address: addresses[i], program: program}
		c.Servers[i], s.dir = s, filepath.Join(dir, s.Name)
		if err := errors.Join(s.configure(routes[i], routes), s.Start()); err != nil {
			return nil, err
		}
	}
	c.conn, err = nats.Connect(c.URLs(), nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.ReconnectWait(pollPeriod))
	if err != nil {
		return nil, err
	}
	for !c.conn.IsConnected() {
		if err := pause(ctx); err != nil {
			return nil, fmt.Errorf("wait for NATS: %w\n%s", err, c.Servers[0].Log())
		}
	}
	return c, nil
}

func findProgram(ctx context.Context) (string, error) {
	root, err := exec.CommandContext(ctx, "go", "list", "-m", "-f", "{{.Dir}}", "github.com/heimdall-pdp/heimdall").Output()
	if err != nil {
		return "", fmt.Errorf("find the main module (run this inside the repository): %w", err)
	}
	program := filepath.Join(string(bytes.TrimSpace(root)), "bin", "nats-server-"+version)
	if _, err := os.Stat(program); err != nil {
		return "", fmt.Errorf("%w; make nats-server installs it", err)
	}
	return program, nil
}

// freeAddresses is for servers that must know each other's ports before they start,
// and find them free again after a kill. So it takes none that the system hands out.
func freeAddresses(n int) (addresses []string, err error) {
	const low, high = 20000, 32000
	for tries := 0; len(addresses) < n; tries++ {
		listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", low+rand.N(high-low)))
		if err == nil {
			defer func() { _ = listener.Close() }()
			addresses = append(addresses, listener.Addr().String())
		} else if tries > 100 {
			return nil, err
		}
	}
	return addresses, nil
}

// URLs returns the value for --nats.
func (c *Cluster) URLs() string {
	var urls []string
	for _, s := range c.Servers {
		urls = append(urls, urlOf(s.Address))
	}
	return strings.Join(urls, ",")
}

func urlOf(address string) string { return "nats://heimdall:loopback@" + address }

// Stop kills the servers.
func (c *Cluster) Stop() {
	if c.conn != nil {
		c.conn.Close()
	}
	for _, s := range c.Servers {
		if s != nil {
			s.Kill()
		}
	}
}

// configure sets no_advertise, or clients would learn a way around a [Proxy].
func (s *Server) configure(route string, routes []string) error {
	if err := os.MkdirAll(s.dir, 0o700); err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(s.dir, "nats.conf"), fmt.Appendf(nil, `server_name: %s
listen: %s
log_file: %q
jetstream { store_dir: %q, sync_interval: always }
cluster { name: heimdall, listen: %s, no_advertise: true, routes: [nats://%s] }
authorization { users: [{ user: heimdall, password: loopback, permissions: {
  publish: ["heimdall.default.>", "$KV.HEIMDALL_default.>", "$O.HEIMDALL_default.>", "$JS.API.>", "$JS.FC.>"]
  subscribe: ["heimdall.default.>", "_INBOX.>"]
} }] }
`, s.Name, s.Address, filepath.Join(s.dir, "log"), s.dir, route, strings.Join(routes, ", nats://")), 0o600)
}

// Start starts a server that has been killed, and does not wait for it.
func (s *Server) Start() error {
	cmd := exec.Command(s.program, "-c", filepath.Join(s.dir, "nats.conf"))
	cmd.Stderr, cmd.SysProcAttr = os.Stderr, attributes
	if err := cmd.Start(); err != nil {
		return fmt.Errorf("start %s: %w", s.Name, err)
	}
	s.process.Store(cmd)
	return nil
}

// Kill sends SIGKILL if the server runs, and waits for its end.
func (s *Server) Kill() {
	if cmd := s.process.Swap(nil); cmd != nil {
		_ = cmd.Process.Kill() // it may have ended by itself
		_ = cmd.Wait()
	}
}

// Pid returns the id of a server that runs.
func (s *Server) Pid() int { return s.process.Load().Process.Pid }

var aboutRoutes = regexp.MustCompile(`.*(Router? connection|connect to route).*\n`)

// Log returns the end of the server's log, without the many lines about its routes.
func (s *Server) Log() string {
	text, err := os.ReadFile(filepath.Join(s.dir, "log"))
	if err != nil {
		return err.Error()
	}
	text = aboutRoutes.ReplaceAll(text, nil)
	return string(text[max(0, len(text)-4000):])
}

const pollPeriod = 50 * time.Millisecond

func pause(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(pollPeriod):
		return nil
	}
}
