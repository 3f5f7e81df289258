//go:build live

package cluster_test

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http/httptest"
	"syscall"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/internal/natsrig"
	"github.com/heimdall-pdp/heimdall/integration/internal/promises"
	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

var rounds = flag.Int("rounds", 1, "how many times TestThePromisesSurviveFaults causes each fault")

// trial is a site under load.
type trial struct {
	*site
	load    *promises.Load
	figures figures
}

func TestThePromisesSurviveFaults(t *testing.T) {
	s := &trial{site: newSite(t, promises.Policy)}
	container := &promises.Container{API: new(promises.API), Admin: s.admin}
	front := httptest.NewServer(container)
	defer front.Close()
	container.API.Token = addCaller(s.nodes, "container", "gram", fmt.Sprintf("url = %q", front.URL))
	toy := s.addAdapter(s.nodes[rand.N(len(s.nodes))])
	s.start()
	container.API.URLs = s.admin.URLs

	s.load = promises.Start(t.Context(), s.admin, container, toy)
	defer s.load.Abandon()
	for range *rounds {
		for _, fault := range []func(){
			s.killLeader, s.pauseLeader, s.cutLeaderOff, s.killIdleServer, s.pauseIdleServer, s.killLeaseServer, s.killJournalServer, s.killTwoServers,
		} {
			rig.Check(t, s.load.Progress(3, container, toy))
			time.Sleep(rand.N(400 * time.Millisecond))
			fault()
		}
	}
	history := rig.Must(s.load.Stop())(t)
	t.Logf("%s; %d calls were sent again\n%s", history, s.admin.Resent()+container.API.Resent(), &s.figures)

	ctx, cancel := context.WithTimeout(t.Context(), 4*rig.Patience)
	defer cancel()
	var states []promises.State
	for _, n := range s.nodes { // each lists from its own store
		rig.Check(t, history.Check(ctx, s.only(n)))
		states = append(states, rig.Must(promises.ReadState(ctx, s.only(n)))(t))
		rig.Check(t, states[0].Compare(states[len(states)-1]))
	}
	if len(states[0].Jobs) == 0 {
		t.Fatal("no job is open, so there is little state to compare")
	}
	s.wantOneAccounting()
}

func (s *site) only(n *node) *promises.API {
	return &promises.API{URLs: []string{n.URL}, Token: s.admin.Token}
}

// wantOneAccounting compares the nodes' exports, with their times and reasons.
func (s *site) wantOneAccounting() {
	for _, list := range []string{"decisions", "infractions", "actions"} {
		path := "/v1/" + list + "?format=jsonl"
		want := insist(s.t, s.nodes[0].Client, path, "").Want(200, `"job":`).Body
		for _, n := range s.nodes[1:] {
			if got := insist(s.t, n.Client, path, "").Want(200, "").Body; got != want {
				s.t.Errorf("the %s of %s (%d bytes) differ from those of %s (%d bytes)", list, n.name, len(got), s.nodes[0].name, len(want))
			}
		}
	}
}

// depose has a fault hit the leader, and ends it once another node leads.
func (s *trial) depose(fault string, begin, end func(*node)) {
	leader := s.leader(s.nodes[0])
	others := s.others(leader)
	s.figures.add(fault, s.stall(others, func() {
		begin(leader)
		rig.Await(s.t, "another leader", func() bool { return s.leader(others[0]) != leader })
	}))
	s.figures.add("The old leader comes back", s.stall(others, func() {
		end(leader)
		rig.Check(s.t, s.load.Beat(s.only(leader)))
	}))
}

func (s *trial) killLeader() {
	s.depose("The leader is killed", (*node).kill, (*node).Start)
}

func (s *trial) pauseLeader() {
	s.depose("The leader is paused", func(n *node) { n.SignalGroup(syscall.SIGSTOP) }, func(n *node) { n.SignalGroup(syscall.SIGCONT) })
}

func (s *trial) cutLeaderOff() {
	s.depose("The leader is cut off", func(n *node) { n.proxy.Cut() }, func(n *node) {
		// A dry run needs no append, so only the lease keeps it from a stale answer.
		n.Do("/v1/check", `{"action":"Submit_Job","user":"user0"}`).Want(503, "")
		n.proxy.Mend()
	})
}

var streams = []natsrig.Stream{natsrig.Journal, natsrig.Lease}

// arrange returns the server that leads the journal alone, the lease alone, and neither.
func (s *trial) arrange() (journal, lease, idle *natsrig.Server) {
	leaderOf := func(stream natsrig.Stream) *natsrig.Server { return rig.Must(s.nats.Leader(s.patience(), stream))(s.t) }
	journal, lease = leaderOf(natsrig.Journal), leaderOf(natsrig.Lease)
	for _, server := range s.nats.Servers {
		if lease == journal && server != journal {
			rig.Check(s.t, s.nats.Move(s.patience(), natsrig.Lease, server))
			lease = server
		} else if server != journal && server != lease {
			idle = server
		}
	}
	s.stall(s.nodes, func() {}) // what the move costs is not the fault's
	return journal, lease, idle
}

func (s *trial) killJournalServer() {
	victim, _, _ := s.arrange()
	stall, election := s.killServer("The NATS server that leads the journal is killed", victim)
	s.figures.add("… NATS's election", election)
	s.figures.add("… what Heimdall adds to it", stall-election)
}

func (s *trial) killLeaseServer() {
	_, victim, _ := s.arrange()
	s.killServer("The NATS server that leads only the lease is killed", victim)
}

func (s *trial) killIdleServer() {
	_, _, victim := s.arrange()
	s.killServer("A NATS server that leads neither is killed", victim)
}

// pauseIdleServer closes no connection, as when the server's machine dies.
func (s *trial) pauseIdleServer() {
	_, _, victim := s.arrange()
	s.figures.add("A NATS server that leads neither is paused", s.stall(s.nodes, func() {
		rig.Check(s.t, syscall.Kill(victim.Pid(), syscall.SIGSTOP))
		time.Sleep(3 * time.Second) // past the lease
	}))
	s.figures.add("A NATS server comes back", s.stall(s.nodes, func() {
		rig.Check(s.t, syscall.Kill(victim.Pid(), syscall.SIGCONT))
		s.awaitReplicas()
	}))
}

func (s *trial) killServer(fault string, victim *natsrig.Server) (stall, election time.Duration) {
	stall = s.stall(s.nodes, func() {
		began := time.Now()
		victim.Kill()
		election = s.awaitElections(began)
	})
	s.figures.add(fault, stall)
	s.figures.add("A NATS server comes back", s.stall(s.nodes, func() {
		rig.Check(s.t, victim.Start())
		s.awaitReplicas()
	}))
	return stall, election
}

func (s *trial) killTwoServers() {
	restore := s.loseQuorum()
	var election time.Duration
	stall := s.stall(s.nodes, func() {
		began := time.Now()
		restore()
		election = s.awaitElections(began)
	})
	s.figures.add("Two killed NATS servers are started again", stall)
	s.figures.add("… NATS's start and elections", election)
	s.figures.add("… what Heimdall adds to them", stall-election)
	s.awaitReplicas()
}

func (s *trial) awaitElections(began time.Time) time.Duration {
	for _, stream := range streams {
		rig.Must(s.nats.Leader(s.patience(), stream))(s.t)
	}
	return time.Since(began)
}

func (s *trial) awaitReplicas() {
	for _, stream := range streams {
		rig.Check(s.t, s.nats.AwaitReplicas(s.patience(), stream))
	}
}
