package main

import (
	"context"
	"fmt"
	"path/filepath"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/heimdall-pdp/heimdall/integration/bench/internal/measure"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/product"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/report"
	"github.com/heimdall-pdp/heimdall/integration/bench/internal/workload"
	"github.com/heimdall-pdp/heimdall/pdp/plugin"
	"github.com/heimdall-pdp/heimdall/xspl"
)

const (
	// liveJobs are open in each store.
	liveJobs = 4000
	// fillers is how many callers fill a store; more make longer commits.
	fillers = 2000
	// maxTail is how many events come between the last checkpoint and a kill.
	maxTail = 20_000
)

// store is a PDP's data folder, filled with the FairUsage workload.
type store struct {
	binary  product.Binary
	dir     string
	streams []*workload.Grid
}

// startupRow times the plugin from its start to its first answer.
func startupRow(ctx context.Context, s *suite) error {
	binary, err := s.binary()
	if err != nil {
		return err
	}
	sizes := []int{s.maxEvents, s.maxEvents / 10}
	tail := min(maxTail, sizes[1]/10)
	var clean, killed []measure.Sampler[measure.Seconds]
	for _, size := range sizes {
		st := &store{binary: binary, dir: filepath.Join(s.dir, report.Size(size))}
		if err := st.create(ctx, size); err != nil {
			return err
		}
		clean = append(clean, func() (measure.Seconds, error) { return st.timeStart(ctx) })
		killed = append(killed, func() (measure.Seconds, error) {
			if err := st.crash(ctx, tail); err != nil {
				return 0, err
			}
			return st.timeStart(ctx)
		})
	}
	times, err := measure.Medians(ctx, s.rounds, append(clean, killed...)...)
	if err != nil {
		return err
	}
	for i, after := range []string{"a clean stop", "SIGKILL"} {
		s.Compare(report.Comparison{
			Name: fmt.Sprintf("start-up after %s at %s events against %s", after, report.Size(sizes[0]), report.Size(sizes[1])),
			A:    report.Time(times[2*i]), B: report.Time(times[2*i+1]), Target: report.AtMost(2), Reduced: s.maxEvents < fullEffort.maxEvents,
		})
	}
	return nil
}

func (st *store) create(ctx context.Context, events int) error {
	client, err := st.binary.NewPDP(ctx, st.dir)
	if err != nil {
		return err
	}
	defer client.Close()
	for i := range fillers {
		st.streams = append(st.streams, workload.NewGrid(1+i, 1, liveJobs/fillers))
	}
	return st.fill(ctx, client, max(events, liveJobs))
}

// fill sends about so many events, and leaves only the live jobs open.
func (st *store) fill(ctx context.Context, client *plugin.Client, events int) error {
	var group errgroup.Group
	for _, stream := range st.streams {
		group.Go(func() error {
			for sent := 0; sent < events/fillers || !stream.BetweenRounds(); sent++ {
				if err := pluginCall(ctx, client, stream.Next()).Do(); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return group.Wait()
}

// crash kills a PDP that has taken events since its last checkpoint.
func (st *store) crash(ctx context.Context, events int) error {
	client, err := st.binary.StartPDP(ctx, st.dir)
	if err != nil {
		return err
	}
	defer client.Close()
	if err := st.fill(ctx, client, events); err != nil {
		return err
	}
	return syscall.Kill(client.Pid(), syscall.SIGKILL)
}

// timeStart asks what only a PDP that remembers the opening debt refuses.
func (st *store) timeStart(ctx context.Context) (measure.Seconds, error) {
	request := product.Input(workload.Event{Job: 1, Target: workload.Opening().User.Home()})
	request.DryRun = true
	start := time.Now()
	client, err := st.binary.StartPDP(ctx, st.dir)
	if err != nil {
		return 0, err
	}
	defer client.Close()
	answer, err := client.Handle(ctx, request)
	took := measure.Since(start)
	if err != nil {
		return 0, err
	}
	status, err := client.Status(ctx)
	if err == nil && (answer.Decision != xspl.Deny || status.Instances != liveJobs) {
		err = fmt.Errorf("after a start: %s and %d instances, want DENY and %d", answer, status.Instances, liveJobs)
	}
	return took, err
}
