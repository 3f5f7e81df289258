//go:build live && bench

package live_test

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

const (
	sbatchRounds = 5
	sbatchCalls  = 100 // in each round, to each cluster
)

// TestSbatchCost is the benchmark of make bench-slurm. No time can make it fail;
// it has the form of a test only to get namespaces and a server.
func TestSbatchCost(t *testing.T) {
	if !isolated(t) {
		return
	}
	server := rig.NewServer(t, `
		policy Quota extends CPUQuota(limit: 1000 HOUR, enforce: "destroy");
		policy Cap extends OpenJobs(limit: 10000);`)
	hooked := newSlurmSite(t, map[string]string{"interval": "2s", "timeout": "2s"})
	server.AddTable("adapter", "slurm", hooked.stanza("")...)
	server.Start()
	hooked.awaitAdapter()
	// The second cluster without a hook shows what the noise alone gives.
	sites := []*slurmSite{hooked, {t: t, dir: openDir(t)}, {t: t, dir: openDir(t)}}
	sites[1].start()
	sites[2].start()

	all := make([][]time.Duration, len(sites))
	for round := range sbatchRounds {
		times := make([][]time.Duration, len(sites))
		for call := range sbatchCalls * len(sites) {
			i := (call + call/len(sites)) % len(sites) // each comes first in turn
			cmd := sites[i].command(t.Context(), "nobody", "sbatch", "--hold", "--wrap", "true")
			began := time.Now()
			rig.Check(t, cmd.Run())
			times[i] = append(times[i], time.Since(began))
		}
		for i := range all {
			all[i] = append(all[i], times[i]...)
		}
		t.Logf("round %d: %s", round+1, sbatchFigures(times))
	}
	if open := server.Status().OpenJobs; open != sbatchRounds*sbatchCalls {
		t.Fatalf("Heimdall has %d jobs, want %d", open, sbatchRounds*sbatchCalls)
	}
	load, _, _ := strings.Cut(string(rig.Must(os.ReadFile("/proc/loadavg"))(t)), " ")
	t.Logf("in all:  %s; load average %s", sbatchFigures(all), load)
}

func sbatchFigures(times [][]time.Duration) string {
	median := func(i int) float64 { return slices.Sorted(slices.Values(times[i]))[len(times[i])/2].Seconds() * 1000 }
	return fmt.Sprintf("sbatch takes %.2f ms with the hook and %.2f ms without, a ratio of %.3f (two clusters without: %.3f)",
		median(0), median(1), median(0)/median(1), median(2)/median(1))
}
