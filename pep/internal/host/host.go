// Package host keeps the PDP's process running.
//
// A Host passes calls on to the PDP of the moment. While there is none they
// fail at once with [pdp.ErrUnavailable] and the cause. It is safe for
// concurrent use.
package host

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/backoff"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// ErrCannotStart is beside [pdp.ErrUnavailable] in an error that goes on to
// quote the PDP's last words, which are for the operator alone.
var ErrCannotStart = errors.New("it cannot start")

var restarts = backoff.Policy{First: 100 * time.Millisecond, Cap: 10 * time.Second}

// steady is how long a PDP must run for its predecessors' deaths to be forgotten.
const steady = 30 * time.Second

// Host is the PDP's supervisor.
type Host struct {
	// Observer, if it is set before Start, is told of what passes.
	Observer Observer
	// Patience, if it is set before Start, is how long a PDP may neither answer
	// nor work before it is killed. It is at least five seconds.
	Patience time.Duration

	launch Launcher
	log    *slog.Logger
	state  atomic.Pointer[state]
}

// Observer sees every event and every action's result, whichever route, adapter
// or container it is from. It must be quick.
type Observer interface {
	Handled(in pdp.Input, answer pdp.Answer, err error, took time.Duration)
	Reported(pdp.Result)
}

// state has a process or the reason why there is none.
type state struct {
	process Process
	err     error
	over    chan struct{}
}

// New returns a host whose PDP is yet to be started.
func New(launch Launcher, log *slog.Logger) *Host {
	h := &Host{launch: launch, log: log}
	h.down(errors.New("it is starting"))
	return h
}

// Start returns once the PDP has opened its store. From then on the PDP is
// restarted whenever it dies or hangs, even after ctx has ended, until stop is called.
func (h *Host) Start(ctx context.Context) (stop func(), err error) {
	process, err := h.launch(ctx)
	if err != nil {
		return nil, err
	}
	h.enter(process, nil)
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var supervisor sync.WaitGroup
	supervisor.Go(func() { h.supervise(ctx, process) })
	return func() { cancel(); supervisor.Wait() }, nil
}

func (h *Host) supervise(ctx context.Context, process Process) {
	for failures := 0; process != nil; {
		started := time.Now()
		if h.watch(ctx, process); ctx.Err() != nil {
			h.down(errors.New("it is shutting down"))
			h.close(process)
			return
		}
		h.down(errors.New("its process has stopped and is being restarted"))
		h.log.Error("the PDP has stopped; restarting it", "pid", process.Pid())
		h.close(process)
		if time.Since(started) >= steady {
			failures = 0
		}
		process, failures = h.restart(ctx, failures+1)
	}
}

// restart returns a running PDP, or nil if ctx ends, and the failures by then.
func (h *Host) restart(ctx context.Context, failures int) (Process, int) {
	for ; restarts.Wait(ctx, failures); failures++ {
		process, err := h.launch(ctx)
		if err == nil {
			h.enter(process, nil)
			h.log.Info("the PDP is running again", "pid", process.Pid())
			return process, failures
		}
		if ctx.Err() == nil {
			h.down(fmt.Errorf("%w: %w", ErrCannotStart, err))
			h.log.Error("the PDP did not restart; trying again", "error", err)
		}
	}
	return nil, failures
}

func (h *Host) down(cause error) { h.enter(nil, fmt.Errorf("%w: %w", pdp.ErrUnavailable, cause)) }

func (h *Host) enter(process Process, err error) {
	if old := h.state.Swap(&state{process, err, make(chan struct{})}); old != nil {
		close(old.over)
	}
}

// Changed returns a channel that is closed when the PDP next stops or starts.
func (h *Host) Changed() <-chan struct{} { return h.state.Load().over }

// Pid returns the id of the PDP's process, or 0 while there is none.
func (h *Host) Pid() int {
	if s := h.state.Load(); s.err == nil {
		return s.process.Pid()
	}
	return 0
}

// Handle decides a request or records a fact.
func (h *Host) Handle(ctx context.Context, in pdp.Input) (answer pdp.Answer, err error) {
	if h.Observer != nil {
		began := time.Now()
		defer func() { h.Observer.Handled(in, answer, err, time.Since(began)) }()
	}
	s := h.state.Load()
	if s.err != nil {
		return pdp.Answer{}, s.err
	}
	return s.process.Handle(ctx, in)
}

// Deploy replaces all policies.
func (h *Host) Deploy(ctx context.Context, files []pdp.File) (pdp.Deployment, error) {
	s := h.state.Load()
	if s.err != nil {
		return pdp.Deployment{}, s.err
	}
	return s.process.Deploy(ctx, files)
}

// Outbox delivers actions until ctx ends or the present PDP dies.
func (h *Host) Outbox(ctx context.Context, deliver func(pdp.Action)) error {
	s := h.state.Load()
	if s.err != nil {
		return s.err
	}
	return s.process.Outbox(ctx, deliver)
}

// Report records the result of an attempt at an action.
func (h *Host) Report(ctx context.Context, result pdp.Result) error {
	s := h.state.Load()
	if s.err != nil {
		return s.err
	}
	err := s.process.Report(ctx, result)
	if err == nil && h.Observer != nil {
		h.Observer.Reported(result)
	}
	return err
}

// Status returns the state of the PDP.
func (h *Host) Status(ctx context.Context) (pdp.Status, error) {
	s := h.state.Load()
	if s.err != nil {
		return pdp.Status{}, s.err
	}
	return s.process.Status(ctx)
}

// Jobs returns a source's open jobs.
func (h *Host) Jobs(ctx context.Context, source string) (pdp.Jobs, error) {
	s := h.state.Load()
	if s.err != nil {
		return pdp.Jobs{}, s.err
	}
	return s.process.Jobs(ctx, source)
}

// Reconciled says that a source has caught up with an outage.
func (h *Host) Reconciled(ctx context.Context, source string, outage xspl.Time) error {
	s := h.state.Load()
	if s.err != nil {
		return s.err
	}
	return s.process.Reconciled(ctx, source, outage)
}

// Doubt says that a source may be missing the ends of its jobs.
func (h *Host) Doubt(ctx context.Context, source string) error {
	s := h.state.Load()
	if s.err != nil {
		return s.err
	}
	return s.process.Doubt(ctx, source)
}

// Explain tells how a request would be evaluated.
func (h *Host) Explain(ctx context.Context, q pdp.ExplainQuery) (pdp.Explanation, error) {
	s := h.state.Load()
	if s.err != nil {
		return pdp.Explanation{}, s.err
	}
	return s.process.Explain(ctx, q)
}

// Usage tells where a user stands.
func (h *Host) Usage(ctx context.Context, q pdp.UsageQuery) (pdp.Usage, error) {
	s := h.state.Load()
	if s.err != nil {
		return pdp.Usage{}, s.err
	}
	return s.process.Usage(ctx, q)
}

// Call makes one of the calls of package admin.
func (h *Host) Call(ctx context.Context, name string, query []byte) ([]byte, error) {
	s := h.state.Load()
	if s.err != nil {
		return nil, s.err
	}
	return s.process.Call(ctx, name, query)
}

// Backup writes a backup of the store.
func (h *Host) Backup(ctx context.Context, w io.Writer) error {
	s := h.state.Load()
	if s.err != nil {
		return s.err
	}
	return s.process.Backup(ctx, w)
}
