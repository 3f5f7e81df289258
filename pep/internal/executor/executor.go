// Package executor is the Executor: it carries out the actions in the PDP's
// outbox, at least once each, and reports how every attempt went.
package executor

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/backoff"
)

const (
	attemptTimeout = 30 * time.Second
	reportTimeout  = 5 * time.Second
	// perDestination bounds the attempts under way at one container or host.
	perDestination = 8
)

var (
	attempts = backoff.Policy{First: time.Second, Cap: 5 * time.Minute}
	// reconnects spaces out calls to a PDP that is away.
	reconnects = backoff.Policy{First: 100 * time.Millisecond, Cap: time.Second}
)

// Outbox is the PDP as the executor needs it.
type Outbox interface {
	Outbox(context.Context, func(pdp.Action)) error
	Report(context.Context, pdp.Result) error
}

// Task is the way to carry out one action.
type Task struct {
	// Destination names whom an attempt calls, and is safe to log. Tasks wait
	// only for others with the same one.
	Destination string
	// Attempt tries once, and returns when its context ends at the latest.
	Attempt func(context.Context) (status pdp.ActionStatus, detail string)
	// Unable means that this node lacks what the action needs, which another may have.
	Unable bool
}

type executor struct {
	outbox Outbox
	plan   func(pdp.Action) Task
	log    *slog.Logger
	claims claims
	// lanes holds a semaphore for each destination. Those are named in the
	// configuration or as constants in policies, so there are few.
	lanes map[string]chan struct{}
}

// Run carries out actions as plan says, until ctx ends. What is unfinished by
// then stays in the outbox.
func Run(ctx context.Context, outbox Outbox, plan func(pdp.Action) Task, log *slog.Logger) {
	e := &executor{outbox: outbox, plan: plan, log: log, lanes: map[string]chan struct{}{}}
	var workers sync.WaitGroup
	defer workers.Wait()
	for failures := 1; ; failures++ {
		e.claims.resubscribe()
		began := time.Now()
		err := outbox.Outbox(ctx, func(action pdp.Action) {
			if _, ok := outbox.(Shared); ok {
				task := e.plan(action)
				lane := e.lane(task.Destination)
				// A retry may come before we have learnt that another node's attempt failed.
				workers.Go(func() {
					if e.claims.take(action.ID) {
						e.pursue(ctx, action, task, lane)
					}
				})
			} else if e.claims.take(action.ID) {
				task := e.plan(action)
				lane := e.lane(task.Destination)
				workers.Go(func() { e.pursue(ctx, action, task, lane) })
			}
		})
		if time.Since(began) > reconnects.Cap {
			failures = 1
		}
		if !reconnects.Wait(ctx, failures) {
			return
		}
		log.Debug("subscribing to the outbox again", "error", err)
	}
}

func (e *executor) lane(destination string) chan struct{} {
	if e.lanes[destination] == nil {
		e.lanes[destination] = make(chan struct{}, perDestination)
	}
	return e.lanes[destination]
}

// pursue makes attempts until one settles the action. It holds a place in the
// lane only during an attempt. The pauses begin afresh with each start: its first
// attempt comes before the adapters are up, so starts would add up to long pauses.
func (e *executor) pursue(ctx context.Context, action pdp.Action, task Task, lane chan struct{}) {
	defer e.claims.release(action.ID)
	for n := action.Attempts + 1; ; n++ {
		if !e.awaitTurn(ctx, action.ID, task, lane) {
			return
		}
		result := pdp.Result{Action: action.ID}
		attempt, cancel := context.WithTimeout(ctx, attemptTimeout)
		result.Status, result.Detail = task.Attempt(attempt)
		cancel()
		<-lane
		if result.Status == pdp.Retrying && ctx.Err() != nil {
			return // cut short by us, so it says nothing about the destination
		}
		e.logAttempt(ctx, action, task, n, result)
		e.report(ctx, result)
		if result.Status != pdp.Retrying || !attempts.Wait(ctx, n-action.Attempts) {
			return
		}
	}
}

// report outlasts a restart of the PDP, so that a finished action is not done
// again. When ctx has ended it still tries once.
func (e *executor) report(ctx context.Context, result pdp.Result) {
	for failures := 1; ; failures++ {
		call, cancel := context.WithTimeout(context.WithoutCancel(ctx), reportTimeout)
		err := e.outbox.Report(call, result)
		cancel()
		if err == nil {
			return
		}
		if !errors.Is(err, pdp.ErrUnavailable) || !reconnects.Wait(ctx, failures) {
			e.log.Warn("an action's result was not recorded; the action runs again after the next start", "id", result.Action, "error", err)
			return
		}
	}
}

func (e *executor) logAttempt(ctx context.Context, action pdp.Action, task Task, n int, result pdp.Result) {
	level := slog.LevelError
	switch result.Status {
	case pdp.Done:
		level = slog.LevelInfo
	case pdp.Retrying:
		level = slog.LevelWarn
	}
	reasons := make([]string, len(action.Reasons))
	for i, reason := range action.Reasons {
		reasons[i] = reason.String()
	}
	e.log.Log(ctx, level, "action", "kind", action.Kind, "status", result.Status, "job", action.Event.Job(), "user", action.Event.User(),
		"reason", strings.Join(reasons, "; "), "to", task.Destination, "detail", result.Detail, "id", action.ID, "attempt", n)
}
