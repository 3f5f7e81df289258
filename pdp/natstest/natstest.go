// Package natstest runs one real NATS server on loopback, for a test.
package natstest

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"syscall"
	"testing"
	"time"
)

const variable = "HEIMDALL_TEST_NATS"

// attributes keep a server from outliving a test that dies, where the system can.
var attributes *syscall.SysProcAttr

// Server has JetStream, and syncs every write.
type Server struct {
	// Address is HOST:PORT, and Store the folder of its streams.
	Address, Store string

	t                    *testing.T
	program, dir, config string
	cmd                  *exec.Cmd
}

// Start adds lines to the configuration. It skips the test if there is no nats-server.
func Start(t *testing.T, config string) *Server {
	t.Helper()
	s := &Server{t: t, program: find(t), dir: t.TempDir(), config: config, Store: t.TempDir()}
	t.Cleanup(s.Stop)
	s.Start()
	return s
}

func find(t *testing.T) string {
	_, file, _, _ := runtime.Caller(0)
	installed, _ := filepath.Glob(filepath.Join(filepath.Dir(file), "..", "..", "bin", "nats-server*"))
	onPath, _ := exec.LookPath("nats-server")
	program := cmp.Or(os.Getenv(variable), cmp.Or(installed...), onPath)
	if program == "" {
		t.Skipf("there is no nats-server in %s, bin/ or PATH; make nats-server installs it", variable)
	}
	return program
}

// URL is for a server that asks for no credentials.
func (s *Server) URL() string { return "nats://" + s.Address }

var ready = regexp.MustCompile(`(?s)client connections on (\S+).*Server is ready`)

// Start starts a server that was stopped, at the address that it had.
func (s *Server) Start() {
	s.t.Helper()
	config, log := filepath.Join(s.dir, "nats.conf"), filepath.Join(s.dir, "log")
	output, err := os.Create(log)
	if err != nil {
		s.t.Fatal(err)
	}
	defer func() { _ = output.Close() }() // the server has its own
	text := fmt.Sprintf("listen: %q\njetstream { store_dir: %q, sync_interval: always }\n%s\n", cmp.Or(s.Address, "127.0.0.1:-1"), s.Store, s.config)
	cmd := exec.Command(s.program, "-c", config)
	cmd.Stderr, cmd.SysProcAttr = output, attributes
	if err = os.WriteFile(config, []byte(text), 0o600); err == nil {
		err = cmd.Start()
	}
	if err != nil {
		s.t.Fatal(err)
	}
	s.cmd = cmd
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		said, _ := os.ReadFile(log)
		if match := ready.FindSubmatch(said); match != nil {
			s.Address = string(match[1])
			return
		}
		if time.Now().After(deadline) {
			s.t.Fatalf("nats-server is not ready:\n%s", said)
		}
	}
}

// Stop kills the server, if it runs.
func (s *Server) Stop() {
	if s.cmd != nil {
		_ = s.cmd.Process.Kill() // it may have ended by itself
		_ = s.cmd.Wait()
		s.cmd = nil
	}
}
