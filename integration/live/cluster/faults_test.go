//go:build live

package cluster_test

import (
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http/httptest"
	"slices"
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

// victim returns the server whose loss hurts most, which is the one that the leader
// is connected to, once it leads these streams and no other.
func (s *trial) victim(leads ...natsrig.Stream) *natsrig.Server {
	victim := s.leader(s.nodes[0]).proxy.Server()
	other := s.nats.Servers[(slices.Index(s.nats.Servers[:], victim)+1)%len(s.nats.Servers)]
	for _, stream := range streams {
		if slices.Contains(leads, stream) {
			rig.Check(s.t, s.nats.Move(s.patience(), stream, victim))
		} else if rig.Must(s.nats.Leader(s.patience(), stream))(s.t) == victim {
			rig.Check(s.t, s.nats.Move(s.patience(), stream, other))
		}
	}
	s.stall(s.nodes, func() {}) // what the moves cost is not the fault's
	return victim
}

func (s *trial) killJournalServer() {
	victim := s.victim(natsrig.Journal)
	stall, election := s.killServer("The NATS server that leads the journal is killed", victim)
	s.figures.add("… NATS's election", election)
	s.figures.add("… what Heimdall adds to it", stall-election)
}

func (s *trial) killLeaseServer() {
	victim := s.victim(natsrig.Lease)
	s.killServer("The NATS server that leads only the lease is killed", victim)
}

func (s *trial) killIdleServer() {
	victim := s.victim()
	s.killServer("A NATS server that leads neither is killed", victim)
}

// pauseIdleServer closes no connection, as when the server's machine dies.
func (s *trial) pauseIdleServer() {
	victim := s.victim()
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
		for _, stream := range streams {
			rig.Must(s.nats.Leader(s.patience(), stream))(s.t)
		}
		election = time.Since(began)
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
	s.figures.add("Two killed NATS servers are started again", s.stall(s.nodes, restore))
	s.awaitReplicas()
}

func (s *trial) awaitReplicas() {
	for _, stream := range streams {
		rig.Check(s.t, s.nats.AwaitReplicas(s.patience(), stream))
	}
}
