package engine

import (
	"cmp"
	"context"
	"sync"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/accounting"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/xspl"
)

type retries struct {
	// retrying is held from reading an action's status until its retry is on disk.
	// Nothing but a retry changes a final status.
	retrying sync.Mutex
	// subscribers are, for each call of Outbox, the retries that it has yet to see.
	subscribers map[*[]uint64]bool
}

func (e *Engine) retry(ctx context.Context, q admin.RetryQuery) (admin.Action, error) {
	e.retrying.Lock()
	defer e.retrying.Unlock()
	action, err := viewing(ctx, e, func(v *store.View) (pdp.Action, error) { return accounting.Retriable(v, q.ID) })
	if err != nil {
		return admin.Action{}, err
	}
	var refused error
	err = e.onReserve(func(now xspl.Time) {
		if refused = e.monitor.Retry(now, action, q.Author); refused != nil {
			return
		}
		e.announceRetry(q.ID)
	})
	if err := cmp.Or(err, refused); err != nil {
		return admin.Action{}, err
	}
	e.log.Info("action retried", "id", q.ID, "kind", action.Kind, "job", action.Event.Job(), "author", q.Author)
	return viewing(ctx, e, func(v *store.View) (admin.Action, error) {
		shown, _, _ := accounting.Action(v, q.ID)
		return shown, nil
	})
}

// announceRetry is called with e.mu held.
func (e *Engine) announceRetry(id uint64) {
	for retried := range e.subscribers {
		*retried = append(*retried, id)
	}
	close(e.newAction)
	e.newAction = make(chan struct{})
}

// takeRetried subscribes, and returns the retried actions that are pending, but
// for those after an id, which are new to the subscriber. Its caller holds e.mu.
func (e *Engine) takeRetried(retried *[]uint64, after uint64) (actions []pdp.Action) {
	if e.subscribers == nil {
		e.subscribers = map[*[]uint64]bool{}
	}
	for _, id := range *retried {
		if action, pending := e.monitor.Pending(id); pending && id <= after {
			actions = append(actions, action)
		}
	}
	*retried, e.subscribers[retried] = nil, true
	return actions
}

func (e *Engine) unsubscribe(retried *[]uint64) {
	e.mu.Lock()
	defer e.mu.Unlock()
	delete(e.subscribers, retried)
}
