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
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/backoff"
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
