package executor

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pep/internal/pdptest"
)

// node is an executor over a shared outbox. An action's URL is how its attempts go.
type node struct {
	*pdptest.PDP
	// answers has what a claim on each action gets. Without one, there is no leader.
	answers          sync.Map
	attempts, unable atomic.Int64
}

func (n *node) Claim(_ context.Context, q admin.ClaimQuery) (admin.ClaimAnswer, error) {
	if q.Unable {
		n.unable.Add(1)
	}
	if answer, ok := n.answers.Load(q.Action); ok {
		return answer.(admin.ClaimAnswer), nil
	}
	return "", pdp.ErrUnavailable
}

func startNode(t *testing.T) *node {
	n := &node{PDP: pdptest.New(1)}
	plan := func(a pdp.Action) Task {
		status := pdp.ActionStatus(a.URL)
		return Task{Unable: status == pdp.Unsupported, Attempt: func(context.Context) (pdp.ActionStatus, string) {
			n.attempts.Add(1)
			return status, ""
		}}
	}
	var running sync.WaitGroup
	running.Go(func() { Run(t.Context(), n, plan, new(pdptest.Log).Logger()) })
	t.Cleanup(running.Wait)
	return n
}

func (n *node) deliver(id uint64, status pdp.ActionStatus) {
	n.Actions <- pdp.Action{ID: id, URL: string(status)}
}

func (n *node) wantAttempts(t *testing.T, when string, want int64) {
	t.Helper()
	if time.Sleep(10 * time.Minute); n.attempts.Load() != want {
		t.Fatalf("%s there have been %d attempts, want %d", when, n.attempts.Load(), want)
	}
}

func TestEachSharedAttemptNeedsAClaim(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t)
		n.deliver(1, pdp.Retrying)
		n.wantAttempts(t, "without a leader", 0)
		n.answers.Store(uint64(1), admin.Later)
		n.wantAttempts(t, "while another node has it", 0)
		n.answers.Store(uint64(1), admin.Granted)
		<-n.Results
		n.answers.Store(uint64(1), admin.Settled)
		n.wantAttempts(t, "once another node has settled it", 1)
		n.answers.Store(uint64(1), admin.Granted)
		n.wantAttempts(t, "later", 1)
		n.deliver(1, pdp.Done)
		n.wantAttempts(t, "after a retry", 2)
	})
}

func TestActionsThatWaitForAClaimHoldUpNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t)
		for id := range uint64(2 * perDestination) {
			n.deliver(10+id, pdp.Done)
		}
		n.deliver(10, pdp.Done) // a retry of one that this node still pursues
		n.answers.Store(uint64(1), admin.Granted)
		n.deliver(1, pdp.Done)
		n.wantAttempts(t, "in the end", 1)
	})
}

func TestAnUnableNodeSaysSoAndWaits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := startNode(t)
		n.answers.Store(uint64(1), admin.Later)
		n.deliver(1, pdp.Unsupported)
		if n.wantAttempts(t, "while another may be able", 0); n.unable.Load() < 10 || n.unable.Load() > 60 {
			t.Errorf("it has said so %d times in ten minutes", n.unable.Load())
		}
		n.answers.Store(uint64(1), admin.Granted)
		if got := <-n.Results; got.Status != pdp.Unsupported {
			t.Errorf("got %+v", got)
		}
	})
}
