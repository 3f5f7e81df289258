//go:build live

package cluster_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/internal/promises"
	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
)

// banning stops a banned user's jobs, and those of "brief" after 4 seconds.
const banning = `fact Ban {}
	policy Watch {
		REEVAL_TRIGGER: ce.action = "Submit_Job";
		REEVAL_CONCLUSION: ce.action = "Job_Concluded";
		REEVAL_MATCH: ce.job;
		REEVAL_PERIOD: 0.1 SECOND;
		REEVAL_INFRACTION: destroy();
		?Unbanned: ce.action = "Submit_Job" :: (PastEvents @{.action = "Ban" AND .user = ce.user}).COUNT = 0;
	}
	policy Brief {
		REEVAL_TRIGGER: ce.action = "Submit_Job" AND ce.user = "brief";
		REEVAL_CONCLUSION: ce.action = "Job_Concluded";
		REEVAL_MATCH: ce.job;
		REEVAL_PERIOD: 0.1 SECOND;
		REEVAL_DEADLINE: 4 SECONDS;
		REEVAL_INFRACTION: destroy();
	}`

// container counts the calls that it takes.
type container struct {
	promises.Container
	name, token string
	down        atomic.Bool
	calls       atomic.Int64
}

func (s *site) addContainer(name string, nodes ...*node) *container {
	c := &container{name: name}
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if c.down.Load() {
			w.WriteHeader(http.StatusServiceUnavailable)
			return
		}
		c.calls.Add(1)
		time.Sleep(200 * time.Millisecond) // for a second node to call meanwhile, if it would
		c.ServeHTTP(w, r)
	}))
	s.t.Cleanup(front.Close)
	c.token = addCaller(nodes, "container", name, fmt.Sprintf("url = %q", front.URL))
	return c
}

// admit returns the name of a job that has come through a node.
func (s *site) admit(through *node, c *container, job int, user string) string {
	s.t.Helper()
	event := fmt.Sprintf(`{"id":"%d","action":"Submit_Job","job":"%s/%[1]d","localId":"%[1]d","user":%[3]q}`, job, c.name, user)
	return insist(s.t, through.As(c.token), "/v1/events", event).Want(200, "ALLOW").Answer().Job
}

func (s *site) ban(user string) {
	s.t.Helper()
	rig.Must(s.admin.Send(s.patience(), fmt.Sprintf(`{"id":%q,"action":"Ban","user":%[1]q}`, user)))(s.t)
}

func (s *site) actionsOn(asked *node, job string) []admin.Action {
	s.t.Helper()
	return get[struct{ Actions []admin.Action }](s.t, asked.Client, "/v1/actions?job="+url.QueryEscape(job)).Actions
}

// awaitAction waits until a job's one action has a status.
func (s *site) awaitAction(asked *node, job string, status pdp.ActionStatus) admin.Action {
	s.t.Helper()
	var actions []admin.Action
	rig.Await(s.t, fmt.Sprintf("the action on %s to be %s", job, status), func() bool {
		actions = s.actionsOn(asked, job)
		return len(actions) == 1 && actions[0].Status == admin.ActionStatus(status)
	})
	return actions[0]
}

func TestAnActionGoesToOneNodeThatCanDoIt(t *testing.T) {
	s := newSite(t, banning)
	home, other := s.nodes[0], s.nodes[1]
	common, private := s.addContainer("common", s.nodes...), s.addContainer("private", home)
	s.start()

	const many = 12
	for job := range many {
		s.admit(s.nodes[job%len(s.nodes)], common, job, "ann")
	}
	s.ban("ann")
	other.AwaitCounts(rig.Counts{Events: 2*many + 1})
	if calls := common.calls.Load(); calls != many {
		t.Errorf("three nodes made %d calls to destroy %d jobs", calls, many)
	}

	// The node that started first leads, so this is a failover too.
	orphan, stranded := s.admit(home, common, many, "bo"), s.admit(home, private, 1, "bo")
	home.kill()
	s.ban("bo")
	if s.awaitAction(other, orphan, pdp.Done); !common.Destroyed(many) {
		t.Error("the job that came through the dead node was not destroyed")
	}
	s.awaitAction(other, stranded, pdp.ActionStatus(admin.Pending))
	time.Sleep(4 * time.Second) // in which both nodes say twice that they are unable
	if a := s.actionsOn(other, stranded)[0]; a.Status != admin.Pending || a.AttemptCount > 0 {
		t.Fatalf("the action did not wait for the node that has its container: %+v", a)
	}
	home.Start()
	if a := s.awaitAction(other, stranded, pdp.Done); a.AttemptCount != 1 || private.calls.Load() != 1 || !private.Destroyed(1) {
		t.Errorf("the container took %d calls for %+v", private.calls.Load(), a)
	}

	// What no node can do does not wait for ever.
	rig.Must(s.admin.Send(s.patience(), `{"id":"nowhere","action":"Submit_Job","job":"nowhere","user":"cy"}`))(t)
	s.ban("cy")
	s.awaitAction(other, "nowhere", pdp.Unsupported)
}

func TestJobsAreSparedWhileTheirAdaptersNodeIsAway(t *testing.T) {
	s := newSite(t, banning)
	gram, home := s.addContainer("gram", s.nodes...), s.nodes[2]
	toy := s.addAdapter(home)
	s.start()

	// The first time the node follows, and the second time it leads.
	for round, user := range []string{"ann", "bo"} {
		if round > 0 {
			s.makeLeader(home)
		}
		other, first := s.others(home)[0], 10*round
		ends, runs, elsewhere, strangers := first+1, first+2, first+3, first+4
		for _, job := range []int{ends, runs} {
			rig.Must(toy.Submit(s.patience(), job, user))(t)
			rig.Check(t, toy.Start(s.patience(), job))
		}
		spared := []string{toy.Name(ends), toy.Name(runs), s.admit(other, gram, elsewhere, user)}
		stranger := s.admit(other, gram, strangers, "not "+user)

		home.kill()
		rig.Await(t, "the leader to wait for the adapter", func() bool { return slices.Contains(other.Status().Awaiting, toy.Adapter) })
		s.ban(user)
		s.ban("not " + user)
		s.awaitAction(other, stranger, pdp.Done) // so the user's would have been by now
		for _, job := range spared {
			if actions := s.actionsOn(other, job); len(actions) > 0 {
				t.Fatalf("a job was stopped in doubt: %+v", actions)
			}
		}

		rig.Check(t, toy.End(ends))
		home.Start()
		s.awaitAction(other, spared[1], pdp.Done)
		s.awaitAction(other, spared[2], pdp.Done)
		if len(s.actionsOn(other, spared[0])) > 0 || toy.Destroyed(ends) || !toy.Destroyed(runs) || !gram.Destroyed(elsewhere) {
			t.Fatalf("of %v, all but the first should have been destroyed: it ended meanwhile", spared)
		}
		rig.Check(t, toy.Finish(s.patience(), runs))
	}
}

// makeLeader stops the other nodes politely, until one is left to lead.
func (s *site) makeLeader(n *node) {
	for _, other := range s.others(n) {
		other.Stop()
	}
	rig.Await(s.t, n.name+" to lead", func() bool { return s.leader(n) == n })
	for _, other := range s.others(n) {
		other.Start()
	}
}

func TestNothingIsDestroyedWithoutAQuorum(t *testing.T) {
	s := newSite(t, banning)
	gram, asked := s.addContainer("gram", s.nodes...), s.nodes[0]
	s.start()

	// One action is in the outbox already, and the other falls due meanwhile.
	gram.down.Store(true)
	ordered := s.admit(asked, gram, 1, "ann")
	s.ban("ann")
	s.awaitAction(asked, ordered, pdp.Retrying)
	overdue := s.admit(asked, gram, 2, "brief")
	restore := s.loseQuorum()
	gram.down.Store(false)
	time.Sleep(5 * time.Second) // past the deadline, and the next attempt
	if calls := gram.calls.Load(); calls > 0 {
		t.Fatalf("the container took %d calls without a quorum", calls)
	}
	for _, n := range s.nodes {
		n.Do("/v1/jobs", "").Want(200, `gram/1`).Want(200, `gram/2`)
	}

	restore()
	s.awaitAction(asked, ordered, pdp.Done)
	s.awaitAction(asked, overdue, pdp.Done)
	asked.AwaitCounts(rig.Counts{Events: 5})
}
