// Package supervisor keeps one adapter's process running. It stands between the
// adapter and the PDP: it passes on events and actions, and reconciles their jobs.
package supervisor

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"sync"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/plugin"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/backoff"
	"github.com/heimdall-pdp/heimdall/pep/internal/host"
	"github.com/heimdall-pdp/heimdall/xspl"
)

var restarts = backoff.Policy{First: 100 * time.Millisecond, Cap: 30 * time.Second}

// steady is how long an adapter must run for its predecessors' deaths to be forgotten.
const steady = time.Minute

// PDP is the PDP as a supervisor needs it.
type PDP interface {
	Handle(context.Context, pdp.Input) (pdp.Answer, error)
	Status(context.Context) (pdp.Status, error)
	Jobs(ctx context.Context, source string) (pdp.Jobs, error)
	Doubt(ctx context.Context, source string) error
	Reconciled(ctx context.Context, source string, outage xspl.Time) error
}

// Process is one run of an adapter. [plugin.Client] describes its methods.
type Process interface {
	Act(context.Context, adapters.Action) adapters.Result
	Jobs(context.Context) ([]string, error)
	Pid() int
	Done() <-chan struct{}
	Err() error
	Close()
}

// Launcher starts an adapter.
type Launcher func(context.Context, adapters.Setup, adapters.Host) (Process, error)

// Command launches a program, which must have this digest unless that is empty.
func Command(argv []string, sha256 []byte, log io.Writer) Launcher {
	return func(ctx context.Context, setup adapters.Setup, engine adapters.Host) (Process, error) {
		cmd, connected, err := host.Plugin(argv)
		if err != nil {
			return nil, err
		}
		defer connected()
		client, err := plugin.Start(ctx, plugin.Program{Cmd: cmd, SHA256: sha256, Log: log}, setup, engine)
		if err != nil {
			return nil, err
		}
		return client, nil
	}
}

// Config is what a Supervisor is made of.
type Config struct {
	Name           string
	Launch         Launcher
	AdmitOnFailure bool
	// UserOf gives the one name of a person, from the scheduler's.
	UserOf func(string) string
	// Permit refuses an input that the adapter has no right to.
	Permit func(pdp.Input) error
	PDP    PDP
	// Timeout is how long the PDP may take over a call, and PollInterval the time
	// between two reconciliations.
	Timeout, PollInterval time.Duration
	Log                   *slog.Logger
}

// Health is how an adapter is doing.
type Health struct {
	Name string `json:"name"`
	// Pid is 0 while there is no process.
	Pid      int `json:"pid,omitzero"`
	Restarts int `json:"restarts"`
	// Reconciled is when it last listed its jobs, and Error why it does not now.
	Reconciled time.Time `json:"reconciled,omitzero"`
	Error      string    `json:"error,omitempty"`
}

// Supervisor is safe for concurrent use.
type Supervisor struct {
	config Config
	log    *slog.Logger

	mu      sync.Mutex
	process Process
	health  Health
}

// New returns a supervisor whose adapter is yet to be started.
func New(config Config) *Supervisor {
	return &Supervisor{config: config, log: config.Log.With("adapter", config.Name), health: Health{Name: config.Name, Error: "it is starting"}}
}

// Health tells how the adapter is doing.
func (s *Supervisor) Health() Health {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.health
}

func (s *Supervisor) update(change func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	change()
}

// Run keeps the adapter running until ctx ends.
func (s *Supervisor) Run(ctx context.Context) {
	for failures := 1; ; failures++ {
		began := time.Now()
		err := s.runOnce(ctx)
		if ctx.Err() != nil {
			return
		}
		s.update(func() { s.health.Error = err.Error(); s.health.Restarts++ })
		s.log.Error("the adapter is not running; starting it again", "error", err)
		if time.Since(began) >= steady {
			failures = 1
		}
		if !restarts.Wait(ctx, failures) {
			return
		}
	}
}

// runOnce returns why the adapter is no longer running.
func (s *Supervisor) runOnce(ctx context.Context) error {
	jobs, err := s.open(ctx)
	if err != nil {
		return err
	}
	setup := adapters.Setup{Name: s.config.Name, Position: []byte(jobs.Position), AdmitOnFailure: s.config.AdmitOnFailure}
	process, err := s.config.Launch(ctx, setup, engine{s})
	if err != nil {
		return err
	}
	s.update(func() { s.process, s.health.Pid, s.health.Error = process, process.Pid(), "it is catching up" })
	s.log.Info("the adapter is running", "pid", process.Pid())
	running, stop := context.WithCancelCause(ctx)
	go func() {
		select {
		case <-process.Done():
			stop(process.Err())
		case <-running.Done():
		}
	}()
	stop(s.keepReconciled(running, process))
	s.update(func() { s.process, s.health.Pid = nil, 0 })
	s.doubt(ctx) // before the wait for a process that hangs
	process.Close()
	return context.Cause(running)
}

// Act makes one attempt at an action on one of the adapter's jobs.
func (s *Supervisor) Act(ctx context.Context, action pdp.Action) (pdp.ActionStatus, string) {
	s.mu.Lock()
	process, problem := s.process, s.health.Error
	s.mu.Unlock()
	if process == nil {
		return pdp.Retrying, "the adapter is not running: " + problem
	}
	reason := pdp.Answer{Decision: xspl.Deny, Reasons: action.Reasons}.String()
	result := process.Act(ctx, adapters.Action{Kind: action.Kind, Event: action.Event, Reason: reason})
	return pdp.ActionStatus(result.Status), result.Detail
}

var errHung = errors.New("it has not listed its jobs for " + listTimeout.String())
