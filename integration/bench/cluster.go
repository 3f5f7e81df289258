package main

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/load"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/measure"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/product"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/report"
	"github.com/heimdall-pdp/heimdall/integration/internal/natsrig"
)

// node is a server with its folder, and the ids of its PEP and PDP.
type node struct {
	product.Server
	dir  string
	pids []int
}

// clusterRow sends the same load to a server that stands alone, and to three
// nodes on three NATS servers.
func clusterRow(ctx context.Context, s *suite) error {
	ctx, hangUp := context.WithTimeout(ctx, 5*time.Minute)
	defer hangUp()
	alone, err := s.startNode(ctx)
	if err != nil {
		return err
	}
	defer alone.Stop()
	nats, err := natsrig.Start(ctx, s.dir)
	if err != nil {
		return err
	}
	defer nats.Stop()
	var nodes [3]node
	for i := range nodes {
		if nodes[i], err = s.startNode(ctx, "--nats", nats.URLs()); err != nil {
			return err
		}
		defer nodes[i].Stop()
	}
	// The first to start leads, and nothing here should depose it.
	leader, follower := nodes[0], nodes[2]
	if err := errors.Join(sendOpening(alone.Server), sendOpening(leader.Server)); err != nil {
		return err
	}

	const embedded, spread, direct = 0, 1, 2
	names := []string{"one server, with its own store", "a cluster, through all three nodes", "a cluster, through its leader"}
	processes := [][]int{alone.pids, leader.pids, follower.pids, {nats.Servers[0].Pid(), nats.Servers[1].Pid(), nats.Servers[2].Pid()}}
	var sides []measure.Sampler[costed]
	for i, servers := range [][]product.Server{{alone.Server}, {leader.Server, nodes[1].Server, follower.Server}, {leader.Server}} {
		callers, err := eventsRoute.callers(ctx, i*callerCount, eventsRoute.verdict, servers...)
		if err != nil {
			return err
		}
		if err := greet(callers); err != nil {
			return err
		}
		sides = append(sides, withCosts(load.Bursts(callers, s.burst), processes))
	}
	samples, err := measure.Interleave(ctx, s.rounds, sides...)
	if err != nil {
		return err
	}
	if status, err := leader.Status(ctx); err != nil || status.Cluster.Leader != status.Cluster.Node {
		return errors.Join(errors.New("the leader changed during the run"), err)
	}

	rate := func(side int) report.Figure { return report.Rate(measure.Median(samples[side], costed.Rate)) }
	for side, name := range names {
		if side != embedded {
			s.Compare(report.Comparison{Name: "/v1/events, 64 callers: " + name + ", against one server", A: rate(side), B: rate(embedded), Target: report.AtLeast(0.25)})
		}
		var loads []load.Sample
		for _, sample := range samples[side] {
			loads = append(loads, sample.Sample)
		}
		s.addLoad(name, loads)
		costs := make([]report.Figure, len(processes))
		for p := range processes {
			if (p == 0) == (side == embedded) {
				costs[p] = report.Time(measure.Median(samples[side], func(c costed) measure.Seconds { return c.perEvent[p] }))
			}
		}
		s.Table("CPU time of an event in a cluster", "Sent to", "The server", "The leader", "A follower", "All of NATS").Add(name, costs...)
	}
	return s.addSizes(ctx, nats, follower, slices.Concat(samples[spread], samples[direct]))
}

// greet uses each connection once. A server soon closes one that has brought no
// request, and a side may wait longer than that for its turn.
func greet(callers []load.Caller) error {
	for _, next := range callers {
		call, err := next()
		if err == nil {
			err = call.Do()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *suite) startNode(ctx context.Context, flags ...string) (n node, err error) {
	binary, err := s.binary()
	if err != nil {
		return n, err
	}
	if n.dir, err = os.MkdirTemp(s.dir, "node"); err != nil {
		return n, err
	}
	if n.Server, err = binary.Serve(ctx, n.dir, eventsRoute.policy, flags...); err != nil {
		return n, err
	}
	if n.pids, err = n.Processes(ctx); err != nil {
		n.Stop()
	}
	return n, err
}

// costed is a burst, with the CPU time for each event of several groups of processes.
type costed struct {
	load.Sample
	perEvent []measure.Seconds
}

// settling lets the followers finish a burst's work, which is not the next one's.
const settling = 200 * time.Millisecond

func withCosts(bursts measure.Sampler[load.Sample], processes [][]int) measure.Sampler[costed] {
	return func() (c costed, err error) {
		c.perEvent = make([]measure.Seconds, len(processes))
		work := func() (err error) {
			c.Sample, err = bursts()
			time.Sleep(settling)
			return err
		}
		for p, pids := range processes {
			inner := work
			work = func() error {
				total, err := measure.ProcessCPU(pids, inner)
				c.perEvent[p] = total / measure.Seconds(c.Permitted+c.Refused)
				return err
			}
		}
		err = work()
		return c, err
	}
}

// addSizes stops the node, since Badger's files are larger than their contents while it runs.
func (s *suite) addSizes(ctx context.Context, nats *natsrig.Cluster, n node, samples []costed) error {
	stream, err := nats.Bytes(ctx, natsrig.Journal)
	if err != nil {
		return err
	}
	n.Stop()
	var store int64
	if err := filepath.WalkDir(filepath.Join(n.dir, "data", "store"), func(_ string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		info, err := entry.Info()
		if err == nil && !info.IsDir() {
			store += info.Size()
		}
		return err
	}); err != nil {
		return err
	}
	var events, jobs float64
	for _, c := range samples {
		events, jobs = events+float64(c.Permitted+c.Refused), jobs+float64(c.Permitted)/2
	}
	table := s.Table("Disk in a cluster, after "+report.Count(int(jobs))+" jobs of two events", "Where", "A job", "An event")
	table.Add("each replica of the stream", report.Bytes(float64(stream)/jobs), report.Bytes(float64(stream)/events))
	table.Add("each node's store", report.Bytes(float64(store)/jobs), report.Bytes(float64(store)/events))
	return nil
}
