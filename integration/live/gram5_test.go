//go:build live

package live_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

// globusrun's exit codes.
const (
	globusNoExecutable = 5
	globusStopped      = 9
	globusDenied       = 162
)

func TestGRAM5(t *testing.T) {
	if !isolated(t) {
		return
	}
	t.Run("StoppedWithoutRoot", gram5WithoutRoot)
	t.Run("Restarts", gram5Restarts)
	t.Run("Charges", gram5Charges)
	t.Run("WithoutJobManager", gram5WithoutJobManager)
	t.Run("Guards", gram5Guards)
}

// serveGRAM5 runs a site at which ada has the account nobody.
func serveGRAM5(t *testing.T, options string) (*gram5Site, *rig.Server, ledger) {
	t.Helper()
	server := rig.NewServer(t, hourQuota)
	site := newGRAM5Site(t, "nobody", "daemon")
	server.AddTable("adapter", "gram5", site.stanza(options, `nobody = "ada"`)...)
	server.Start()
	site.awaitAdapter()
	return site, server, ledger{t, server.Client, "ada"}
}

// statOf returns a process's state, parent, group and session, or nil once it has exited.
func statOf(pid int) []string {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	fields := strings.Fields(string(text[strings.LastIndexByte(string(text), ')')+1:]))
	if len(fields) < 4 || fields[0] == "Z" {
		return nil
	}
	return fields[:4]
}

func wantAlive(t *testing.T, want bool, pids ...int) {
	t.Helper()
	for _, pid := range pids {
		if alive := statOf(pid) != nil; alive != want {
			t.Fatalf("process %d: alive is %t, want %t", pid, alive, want)
		}
	}
}

// keeperOf returns the keeper of a process that has not left its job's session.
func keeperOf(t *testing.T, pid int) int {
	t.Helper()
	wantAlive(t, true, pid)
	return rig.Must(strconv.Atoi(statOf(pid)[3]))(t)
}

// killJobManager kills the site's job managers.
func (s *gram5Site) killJobManager() {
	s.t.Helper()
	killed := 0
	for _, dir := range rig.Must(filepath.Glob("/proc/[0-9]*"))(s.t) {
		command, _ := os.ReadFile(dir + "/cmdline")
		if strings.Contains(string(command), "globus-job-manager\x00-conf\x00"+s.path("manager.conf")) {
			if syscall.Kill(rig.Must(strconv.Atoi(filepath.Base(dir)))(s.t), syscall.SIGKILL) == nil {
				killed++
			}
		}
	}
	if killed == 0 {
		s.t.Fatal("the site has no job manager")
	}
}

// gram5WithoutRoot has the server run under an account that may signal no job.
func gram5WithoutRoot(t *testing.T) {
	server := rig.NewServer(t, hourQuota)
	site := newGRAM5Site(t, "nobody", "daemon")
	server.AddTable("adapter", "gram5", site.stanza(`, signal-after = "0s"`, `nobody = "ada"`)...)
	ada := ledger{t, serveAs(t, server, "daemon"), "ada"}
	site.awaitAdapter()

	// Each of its two processes leaves a daemon behind, in a session of its own.
	wait := site.follow("nobody", site.rsl(`setsid -f sh -c 'echo $$ >>pids; exec sleep 300'; echo $$ >>pids; exec sleep 300`, "(count=2)"))
	pids := site.pids("pids", 4)
	ada.await(tally{admitted: 1, started: 1, cpus: 2})
	ada.spend(3600)
	wait().want(t, globusStopped, hourMessage)
	ada.await(tally{admitted: 1, started: 1, cpus: 2, completed: 1, destroyed: 1})
	wantAlive(t, false, pids...)

	site.run("nobody", site.rsl("touch ran", "")).want(t, globusDenied, hourMessage)
	if _, err := os.Stat(site.path("work/ran")); err == nil {
		t.Fatal("the refused job ran")
	}
}

func gram5Charges(t *testing.T) {
	site, _, ada := serveGRAM5(t, "")
	before := time.Now()
	wait := site.follow("nobody", site.rsl("sleep 1; echo done", "(count=3)(stdout="+site.path("work/out")+")"))
	want := tally{admitted: 1, started: 1, cpus: 3, completed: 1}
	if charged, most := ada.await(want), 3*time.Since(before).Seconds(); charged < 3 || charged > most {
		t.Fatalf("three processes of a second were charged %.2f s, want 3 to %.2f", charged, most)
	}

	site.submit("nobody", site.rsl("exit 3", ""))
	want = tally{admitted: 2, started: 2, cpus: 4, completed: 1, failed: 1, exitCodes: 3}
	ada.await(want)

	contact := site.submit("nobody", site.rsl("echo $$ >pid; exec sleep 300", ""))
	pids := site.pids("pid", 1)
	site.globusrun("nobody", "-k", contact).want(t, 0, "")
	want.admitted, want.started, want.cpus, want.cancelled = 3, 3, 5, 1
	ada.await(want)
	wantAlive(t, false, pids...)

	site.run("nobody", "&(executable=/no/such/program)(directory=/)").want(t, globusNoExecutable, "executable does not exist")
	want.admitted, want.rejected = 4, 1
	ada.await(want)

	wait().want(t, 0, "")
	if out := string(rig.Must(os.ReadFile(site.path("work/out")))(t)); out != "done\ndone\ndone\n" {
		t.Fatalf("the job's output is %q", out)
	}
}

// untilFile is a script that runs until a file of this name is made.
func untilFile(name string) string {
	return fmt.Sprintf("echo $$ >%s.pid; until [ -e %[1]s ]; do sleep 0.1; done", name)
}

func gram5Restarts(t *testing.T) {
	site, server, ada := serveGRAM5(t, "")
	before := time.Now()
	site.submit("nobody", site.rsl(untilFile("short"), ""))
	short := site.pids("short.pid", 1)[0]
	admitted := time.Now()
	ada.await(tally{admitted: 1, started: 1, cpus: 1})
	contact := site.submit("nobody", site.rsl(untilFile("long"), ""))
	ada.await(tally{admitted: 2, started: 2, cpus: 2})

	// One job ends in the outage, and is charged for its run and not for the rest of that.
	server.SignalGroup(syscall.SIGKILL)
	server.Wait(-1)
	least := time.Since(admitted).Seconds()
	site.write("work/short", "")
	rig.Await(t, "the job to end", func() bool { return statOf(short) == nil })
	most := time.Since(before).Seconds() + 1
	site.run("nobody", site.rsl("true", "")).want(t, globusDenied, "heimdall: no decision could be had")
	server.Start()
	if charged := ada.await(tally{admitted: 2, started: 2, cpus: 2, completed: 1}); charged < least || charged > most {
		t.Fatalf("the job was charged %.2f s, want %.2f to %.2f", charged, least, most)
	}

	// A new job manager takes over the other, and can cancel it.
	site.killJobManager()
	contact = site.submit("nobody", fmt.Sprintf("&(restart=%q)", contact), "-F")
	long := site.pids("long.pid", 1)
	wantAlive(t, true, long...)
	site.globusrun("nobody", "-k", contact).want(t, 0, "")
	ada.await(tally{admitted: 2, started: 2, cpus: 2, completed: 1, cancelled: 1})
	wantAlive(t, false, long...)
}

// gram5WithoutJobManager kills all that would report on two jobs.
func gram5WithoutJobManager(t *testing.T) {
	site, _, ada := serveGRAM5(t, `, signal-after = "0s"`)
	site.submit("nobody", site.rsl(untilFile("first"), ""))
	site.submit("nobody", site.rsl("trap '' TERM; "+untilFile("second"), ""))
	first, second := site.pids("first.pid", 1)[0], site.pids("second.pid", 1)[0]
	ada.await(tally{admitted: 2, started: 2, cpus: 2})
	site.killJobManager()
	for _, pid := range []int{first, second} {
		rig.Check(t, syscall.Kill(keeperOf(t, pid), syscall.SIGKILL))
	}

	site.write("work/first", "")
	if charged := ada.await(tally{admitted: 2, started: 2, cpus: 2, failed: 1}); charged <= 0 {
		t.Fatal("the job was not charged")
	}
	wantAlive(t, true, second)
	ada.spend(3600)
	ada.await(tally{admitted: 2, started: 2, cpus: 2, failed: 1, completed: 1, destroyed: 1})
	wantAlive(t, false, second)
}
