package executor

import (
	"context"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pep/internal/backoff"
)

// Shared is an outbox that several nodes read. Each attempt needs a claim, which
// only a leader gives: without a quorum nothing is carried out.
type Shared interface {
	Claim(context.Context, admin.ClaimQuery) (admin.ClaimAnswer, error)
}

var (
	claimsAgain = backoff.Policy{First: 250 * time.Millisecond, Cap: time.Second}
	// A node that is unable mostly waits to see another settle the action.
	unableAgain = backoff.Policy{First: time.Second, Cap: 30 * time.Second}
)

// awaitTurn takes a place in the lane, unless there is nothing more to do.
func (e *executor) awaitTurn(ctx context.Context, id uint64, task Task, lane chan struct{}) bool {
	shared, isShared := e.outbox.(Shared)
	again := claimsAgain
	if task.Unable {
		again = unableAgain
	}
	for n := 1; ; n++ {
		if isShared && task.Unable && !again.Wait(ctx, n) {
			return false
		}
		select {
		case lane <- struct{}{}:
		case <-ctx.Done():
			return false
		}
		if !isShared {
			return true
		}
		call, cancel := context.WithTimeout(ctx, reportTimeout)
		answer, _ := shared.Claim(call, admin.ClaimQuery{Action: id, Unable: task.Unable}) // an error is as good as Later
		if cancel(); answer == admin.Granted {
			return true
		}
		if <-lane; answer == admin.Settled || !task.Unable && !again.Wait(ctx, n) {
			return false
		}
	}
}
