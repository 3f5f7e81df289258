package htcondor

import (
	"context"
	"fmt"
	"testing"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// poll is the adapter's periodic work, at a time when it may list the queue.
func (s *site) poll() {
	s.t.Helper()
	s.now = s.now.Add(patience)
	s.must(s.adapter.poll(s.t.Context()))
}

func TestReleasingAWaitingJobDoesNotUndoAHold(t *testing.T) {
	for _, refused := range []bool{true, false} {
		for _, restart := range []bool{true, false} {
			t.Run(fmt.Sprint("refused=", refused, ",restart=", restart), func(t *testing.T) {
				s := started(t)
				id := s.Submit("ann")
				s.poll()
				s.act(adapters.Hold, s.host.Events()[0], adapters.Done)
				if restart {
					s.restart()
				}
				s.poll()
				s.want("submit 1.0 by ann")
				if refused {
					s.refuseAll()
				}
				s.at(30)
				s.do("release", id)
				s.Start(id)
				s.wantJob(id, "status=1")

				s.poll()
				s.Start(id)
				s.catchUp()
				if refused {
					s.want("submit 1.0 by ann, end 1.0 0 requeued")
					s.wantJob(id, "removed Heimdall: over quota")
				} else {
					s.want("submit 1.0 by ann, end 1.0 0 requeued, submit 1.0#2 by ann after 1.0, start 1.0#2")
				}
			})
		}
	}
}

// erring makes every refusal an error in a policy.
type erring struct{ adapters.Host }

func (h erring) Report(ctx context.Context, r adapters.Report) (adapters.Answer, error) {
	answer, err := h.Host.Report(ctx, r)
	answer.Decision = xspl.Indeterminate
	return answer, err
}

func TestAnErrorInAPolicyRemovesNothing(t *testing.T) {
	s := started(t)
	evicted, _ := s.running("ann")
	rerunning, _ := s.running("bob")
	s.adapter.host = erring{s.host}
	s.refuseAll()
	s.at(10)
	s.Requeue(evicted)
	s.Requeue(rerunning)
	s.Start(rerunning)
	s.at(0)
	fresh := s.Submit("eve")
	s.poll()
	s.poll()
	s.jobs()
	s.wantJob(evicted, "status=5")
	s.wantJob(rerunning, "status=2")
	s.wantJob(fresh, "status=5")

	// Each waits at its gate for a new decision.
	s.host.SetDecide(nil)
	s.at(20)
	s.do("release", evicted)
	s.Requeue(rerunning)
	s.do("release", fresh)
	for _, id := range []string{evicted, rerunning, fresh} {
		s.Start(id)
		s.wantJob(id, "status=1")
	}
	s.poll()
	s.want("submit 1.0 by ann, start 1.0, submit 2.0 by bob, start 2.0, end 1.0 10 requeued, end 2.0 10 requeued, " +
		"submit 1.0#2 by ann after 1.0, submit 2.0#2 by bob after 2.0, submit 3.0 by eve")
}

func TestARefusalSparesALaterJobWithItsID(t *testing.T) {
	s := started(t)
	s.host.SetDecide(func(e xspl.Event) string { return map[string]string{"eve": "no"}[e.User()] })
	id := s.Submit("eve")
	s.remove("queue")
	s.at(3000)
	s.do("submit", id, "bob")
	s.catchUp()
	s.Start(id)
	s.wantJob(id, "status=2")
}
