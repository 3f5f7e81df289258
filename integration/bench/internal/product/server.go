package product

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/workload"
	"github.com/heimdall-pdp/heimdall/pdp"
)

// EmptyCommand is the argument on which this program must call [ServeEmpty].
const EmptyCommand = "serve-empty"

const (
	anyPort     = "127.0.0.1:0"
	waitTimeout = 30 * time.Second
)

var listening = regexp.MustCompile(`msg=listening address=(\S+)\s`)

// Server is an HTTP server in a process of its own.
type Server struct {
	Address netip.AddrPort
	Token   string
	// Stop ends the process and waits for it.
	Stop func()
	pid  int
}

// Serve runs heimdall serve, with its default settings but for flags, on a new store in dir.
func (b Binary) Serve(ctx context.Context, dir string, c workload.Case, flags ...string) (Server, error) {
	policies, err := WritePolicy(dir, c)
	if err != nil {
		return Server{}, err
	}
	data := filepath.Join(dir, "data")
	s, err := start(ctx, dir, string(b), append([]string{"serve", "--data", data, "--policies", policies, "--listen", anyPort}, flags...)...)
	if err != nil {
		return s, err
	}
	token, err := os.ReadFile(filepath.Join(data, "admin.token"))
	if s.Token = strings.TrimSpace(string(token)); err != nil {
		s.Stop()
	}
	return s, err
}

// Status is a part of /v1/status.
type Status struct {
	PDPPid  int
	Cluster pdp.Cluster
}

// Status asks heimdall serve.
func (s Server) Status(ctx context.Context) (status Status, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+s.Address.String()+"/v1/status", nil)
	if err != nil {
		return status, err
	}
	request.Header.Set("Authorization", "Bearer "+s.Token)
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return status, err
	}
	defer func() { _ = response.Body.Close() }()
	if err := json.NewDecoder(response.Body).Decode(&status); err != nil || status.PDPPid <= 0 {
		return status, errors.Join(fmt.Errorf("/v1/status answered %s, and names no PDP", response.Status), err)
	}
	return status, nil
}

// Processes returns the ids of heimdall serve and of its PDP.
func (s Server) Processes(ctx context.Context) ([]int, error) {
	status, err := s.Status(ctx)
	return []int{s.pid, status.PDPPid}, err
}

// StartEmpty runs this program again, as a server whose handler does nothing.
func StartEmpty(ctx context.Context, dir string) (Server, error) {
	self, err := os.Executable()
	if err != nil {
		return Server{}, err
	}
	return start(ctx, dir, self, EmptyCommand)
}

// ServeEmpty serves until standard input closes.
func ServeEmpty() error {
	listener, err := net.Listen("tcp", anyPort)
	if err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, "msg=listening address=%s\n", listener.Addr())
	go func() { _ = http.Serve(listener, http.HandlerFunc(func(http.ResponseWriter, *http.Request) {})) }()
	_, err = io.Copy(io.Discard, os.Stdin)
	return err
}

// start logs to a file, so that the load generator need not read the log.
func start(ctx context.Context, dir, program string, args ...string) (Server, error) {
	log, err := os.CreateTemp(dir, "log")
	if err != nil {
		return Server{}, err
	}
	ctx, cancel := context.WithCancel(ctx)
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Stderr, cmd.WaitDelay = log, waitTimeout
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	if _, err = cmd.StdinPipe(); err == nil {
		err = cmd.Start()
	}
	exited := make(chan struct{})
	go func() { _ = cmd.Wait(); close(exited) }()
	s := Server{Stop: func() { cancel(); <-exited }}
	if err = errors.Join(err, log.Close()); err == nil {
		s.pid = cmd.Process.Pid
		s.Address, err = awaitAddress(log.Name(), exited)
	}
	if err != nil {
		s.Stop()
	}
	return s, err
}

func awaitAddress(log string, exited <-chan struct{}) (netip.AddrPort, error) {
	timeout := time.After(waitTimeout)
	for waiting := true; ; {
		select {
		case <-time.After(10 * time.Millisecond):
		case <-exited:
			waiting = false
		case <-timeout:
			waiting = false
		}
		text, err := os.ReadFile(log)
		if err != nil {
			return netip.AddrPort{}, err
		}
		if !waiting {
			return netip.AddrPort{}, fmt.Errorf("the server did not start:\n%s", text)
		}
		if match := listening.FindSubmatch(text); match != nil {
			return netip.ParseAddrPort(string(match[1]))
		}
	}
}
