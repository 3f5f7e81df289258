package rig

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/mockgram"
)

// Server is heimdall serve with its folders. It outlives its processes.
type Server struct {
	// Process is the latest run.
	*Process
	// Client calls as admin.
	Client
	// Dir holds data/, policies/ and the token files.
	Dir string
	// Options are for the next start.
	Options Options

	t       *testing.T
	flags   []string
	address string
	config  string
}

// NewServer returns a server that is yet to be started. Its policy is main.xspl.
func NewServer(t *testing.T, policy string, flags ...string) *Server {
	t.Helper()
	t.Parallel()
	return NewNode(t, policy, flags...)
}

// NewNode is [NewServer] for a test that has several. It does not call t.Parallel.
func NewNode(t *testing.T, policy string, flags ...string) *Server {
	t.Helper()
	s := &Server{t: t, Dir: t.TempDir(), flags: flags, address: "127.0.0.1:0"}
	Check(t, os.Mkdir(filepath.Join(s.Dir, "policies"), 0o700))
	s.Write("policies/main.xspl", policy)
	return s
}

// Serve returns a running server.
func Serve(t *testing.T, policy string, flags ...string) *Server {
	t.Helper()
	s := NewServer(t, policy, flags...)
	s.Start()
	return s
}

// Write replaces a file under Dir in one step.
func (s *Server) Write(name, text string) {
	s.t.Helper()
	draft := filepath.Join(s.Dir, "draft")
	Check(s.t, os.WriteFile(draft, []byte(text), 0o600))
	Check(s.t, os.Rename(draft, filepath.Join(s.Dir, name)))
}

// AddCaller configures a [[token]] or a [[container]] for the next start, and
// returns its token, which is also in the file NAME.token.
func (s *Server) AddCaller(table, name string, lines ...string) string {
	s.t.Helper()
	token := rand.Text()
	s.Write(name+".token", token)
	s.AddTable(table, name, append(lines, fmt.Sprintf("token_file = %q", name+".token"))...)
	return token
}

// AddTable configures a caller of any kind for the next start.
func (s *Server) AddTable(table, name string, lines ...string) {
	s.t.Helper()
	s.config += fmt.Sprintf("[[%s]]\nname = %q\n%s\n", table, name, strings.Join(lines, "\n"))
	s.Write("heimdall.toml", s.config)
}

// Set configures top-level keys for the next start. Their paths start at Dir.
func (s *Server) Set(lines ...string) {
	s.t.Helper()
	s.config = strings.Join(lines, "\n") + "\n" + s.config
	s.Write("heimdall.toml", s.config)
}

// Args returns the arguments that serve these folders at an address.
func (s *Server) Args(address string) []string {
	args := []string{"serve", "--data", filepath.Join(s.Dir, "data"), "--policies", filepath.Join(s.Dir, "policies"), "--listen", address}
	if s.config != "" {
		args = append(args, "--config", filepath.Join(s.Dir, "heimdall.toml"))
	}
	return slices.Concat(args, s.flags)
}

// Launch starts the server's process, and does not wait for it.
func (s *Server) Launch() {
	s.t.Helper()
	s.Process = StartWith(s.t, s.Options, s.Args(s.address)...)
}

// Start returns once the server is ready, on the port that it had before.
func (s *Server) Start() {
	s.t.Helper()
	s.Launch()
	s.address = s.Expect(`msg=listening address=(\S+)\n`)[1]
	token := Must(os.ReadFile(filepath.Join(s.Dir, "data", "admin.token")))(s.t)
	s.Client = Client{t: s.t, URL: "http://" + s.address, Token: strings.TrimSpace(string(token))}
}

// Stop sends SIGTERM, and checks that the server exits with 0.
func (s *Server) Stop() {
	s.t.Helper()
	s.Signal(syscall.SIGTERM)
	s.Wait(0)
}

// SignalPDP signals the server's PDP and returns its id.
func (s *Server) SignalPDP(signal syscall.Signal) int {
	s.t.Helper()
	pid := s.Status().PDPPid
	if pid <= 0 {
		s.t.Fatal("the server has no PDP")
	}
	Check(s.t, syscall.Kill(pid, signal))
	return pid
}

// Container is a mock GRAM that a server knows as "gram".
type Container struct {
	*mockgram.Container
	URL string
	// Down makes it answer every call with 503.
	Down atomic.Bool
}

// StartWithContainer starts the server, and a mock container that asks it.
func (s *Server) StartWithContainer(config mockgram.Config) *Container {
	s.t.Helper()
	c := new(Container)
	front := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if c.Down.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
		} else {
			c.ServeHTTP(w, r)
		}
	}))
	s.t.Cleanup(front.Close)
	c.URL = "http://" + front.Listener.Addr().String()
	config.Token = s.AddCaller("container", "gram", fmt.Sprintf("url = %q", c.URL))
	s.Start()
	config.Heimdall = s.URL
	c.Container = Must(mockgram.New(config))(s.t)
	s.t.Cleanup(func() { _ = c.Close() }) // the server may be gone by then
	front.Start()
	return c
}

// User returns a client of the container.
func (c *Container) User(dn string) mockgram.Client { return mockgram.Client{URL: c.URL, User: dn} }
