//go:build live

package live_test

import (
	"os"
	"strings"
	"syscall"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

// wantSchedulersServed has the service, with the manual's drop-ins, admit, stop and refuse jobs of Slurm and GRAM5.
func wantSchedulersServed(r throwAwayRoot) {
	t := r.t
	r.dropIn("slurm", "User=slurm")
	r.dropIn("gram5", "CapabilityBoundingSet=CAP_KILL", "AmbientCapabilities=CAP_KILL")

	const slurmSocket, gram5Socket = "/run/heimdall/slurm.sock", "/run/heimdall/gram5.sock"
	cluster := newSlurmSite(t, map[string]string{"slurm-user": "slurm", "socket": r.path(slurmSocket)})
	grid := newGRAM5Site(t, "nobody")
	rig.Check(t, os.Symlink(r.path(slurmSocket), cluster.path("state/slurm.sock")))
	rig.Check(t, os.Symlink(r.path(gram5Socket), grid.socket))
	r.lend(cluster.dir)

	// Inside the root, the sockets have their usual paths.
	config := r.read(packagedConfig)
	for name, stanza := range map[string][]string{
		"slurm": cluster.stanza(`daemon = "ada"`),
		"gram5": grid.stanza(`, signal-after = "0s"`, `nobody = "ada"`),
	} {
		config += "\n[[adapter]]\nname = \"" + name + "\"\n" + strings.Join(stanza, "\n") + "\n"
	}
	r.write(packagedConfig, strings.NewReplacer(r.path(slurmSocket), slurmSocket, grid.socket, gram5Socket).Replace(config))
	r.write("/etc/heimdall/policies/quota.xspl", hourQuota)
	r.run(`systemctl daemon-reload; systemctl start heimdall`, "")
	ada := ledger{t, r.awaitService(packagedListen), "ada"}
	cluster.awaitAdapter()
	grid.awaitAdapter()

	job := cluster.submit("daemon", cluster.until("never"))
	grid.submit("nobody", grid.rsl(untilFile("never"), ""))
	pid := grid.pids("never.pid", 1)[0]
	ada.await(tally{admitted: 2, started: 2, cpus: 2})
	// Now only the adapter's signals can stop that job.
	grid.killJobManager()
	rig.Check(t, syscall.Kill(keeperOf(t, pid), syscall.SIGKILL))

	ada.spend(3600)
	ada.await(tally{admitted: 2, started: 2, cpus: 2, completed: 1, destroyed: 2})
	cluster.await(job, "State", "CANCELLED")
	wantAlive(t, false, pid)
	cluster.wantRefusal(hourMessage, "daemon", "sbatch", "--wrap", "true")
}
