//go:build live

package live_test

import (
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

func TestOneQuotaAcrossSchedulers(t *testing.T) {
	if !isolated(t) {
		return
	}
	server := rig.NewServer(t, hourQuota)
	cluster, grid := newSlurmSite(t, nil), newGRAM5Site(t, "nobody", "daemon")
	// Each account is ada's on one scheduler, and bo's on the other.
	server.AddTable("adapter", "slurm", cluster.stanza(`daemon = "ada", nobody = "bo"`)...)
	server.AddTable("adapter", "gram5", grid.stanza("", `nobody = "ada", daemon = "bo"`)...)
	server.Start()
	cluster.awaitAdapter()
	grid.awaitAdapter()
	ada, bo := ledger{t, server.Client, "ada"}, ledger{t, server.Client, "bo"}
	refused := func(onCluster, onGrid string) {
		t.Helper()
		cluster.wantRefusal(hourMessage, onCluster, "sbatch", "--wrap", "true")
		grid.run(onGrid, grid.rsl("true", "")).want(t, globusDenied, hourMessage)
	}

	// A wide job on the grid uses ada's hour up, which also ends her job on the cluster.
	job := cluster.submit("daemon", cluster.until("never"))
	ada.await(tally{admitted: 1, started: 1, cpus: 1})
	wait := grid.follow("nobody", grid.rsl(untilFile("never"), "(jobtype=single)(count=3000)"))
	cluster.await(job, "State", "CANCELLED")
	refused("daemon", "nobody")

	// Meanwhile bo is admitted by both, and is refused only on the sum of the two.
	cluster.submit("nobody", "sleep 2", "--cpus-per-task=2")
	onCluster := bo.await(tally{admitted: 1, started: 1, cpus: 2, completed: 1})
	grid.submit("daemon", grid.rsl("sleep 2", ""))
	onBoth := bo.await(tally{admitted: 2, started: 2, cpus: 3, completed: 2})
	if onCluster < 2 || onBoth-onCluster < 1.5 {
		t.Fatalf("bo was charged %.2f s on the cluster, and %.2f s on both", onCluster, onBoth)
	}
	bo.spend(3600 - onBoth + 0.5)
	refused("nobody", "daemon")

	wait().want(t, globusStopped, hourMessage)
	ada.await(tally{admitted: 2, started: 2, cpus: 3001, destroyed: 2})
}
