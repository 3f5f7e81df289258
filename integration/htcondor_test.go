package integration_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

// condorPolicy stops a user's jobs once their runs have used 1000 CPU seconds.
// A Tally is allowed if that user has had so many runs, and seconds in those that
// ended by themselves: a destroyed one may be charged by the server's clock.
const condorPolicy = `
	Runs = PastEvents @{.action = "Job_Concluded" AND .user = ce.user};
	Used = Runs.SUM(.runtime * .cpus);
	policy Quota {
		MESSAGE: "the quota of " + ce.user + " is used up";
		REEVAL_TRIGGER: ce.action = "Submit_Job";
		REEVAL_CONCLUSION: ce.action = "Job_Concluded";
		REEVAL_MATCH: ce.job;
		REEVAL_PERIOD: 0.1;
		REEVAL_INFRACTION: destroy();
		?Room: ce.action = "Submit_Job" :: Used < 1000;
	}
	request Tally { runs: number, seconds: number }
	policy Tallied {
		?Exact: ce.action = "Tally" :: Runs.COUNT = ce.runs AND Runs @{.outcome != "destroyed"}.SUM(.runtime * .cpus) = ce.seconds;
	}`

// condorPool is the stand-in for HTCondor, whose jobs have 2 CPUs.
type condorPool struct {
	t     *testing.T
	dir   string
	epoch int64
}

func newCondorPool(t *testing.T, s *rig.Server) condorPool {
	if _, err := exec.LookPath("flock"); err != nil {
		t.Skip("the stand-in for HTCondor needs flock")
	}
	p := condorPool{t, filepath.Join(s.Dir, "condor"), time.Now().Add(-time.Hour).Unix()}
	script := rig.Must(filepath.Abs("../adapters/htcondor/testdata/condor"))(t)
	rig.Check(t, os.Mkdir(p.dir, 0o700))
	for name := range strings.FieldsSeq("pool condor_q condor_qedit condor_rm") {
		rig.Check(t, os.Symlink(script, filepath.Join(p.dir, name)))
	}
	s.AddTable("adapter", "condor", `kind = "htcondor"`, `users = { "jdoe" = "john" }`,
		fmt.Sprintf(`options = { bin-dir = %q, event-log = %q, read-interval = "20ms" }`, p.dir, filepath.Join(p.dir, "EventLog")))
	return p
}

// do has something happen in the pool, some seconds after its epoch.
func (p condorPool) do(seconds int64, args ...string) string {
	p.t.Helper()
	now := filepath.Join(p.dir, "now")
	rig.Check(p.t, os.WriteFile(now+".new", fmt.Appendln(nil, p.epoch+seconds), 0o600))
	rig.Check(p.t, os.Rename(now+".new", now))
	return string(rig.Must(exec.Command(filepath.Join(p.dir, "pool"), args...).Output())(p.t))
}

// await tries to start a job until it looks as wanted.
func (p condorPool) await(seconds int64, job, want string) {
	p.t.Helper()
	rig.Await(p.t, "job "+job+" to be "+want, func() bool {
		p.do(seconds, "start", job)
		return strings.Contains(p.do(seconds, "look", job), want)
	})
}

func TestHTCondorThroughACrashAndARotation(t *testing.T) {
	const running, stopped = "status=2", "the quota of john is used up"
	s := rig.NewServer(t, condorPolicy, patient, "--poll-interval=200ms")
	p := newCondorPool(t, s)
	tally := func(runs, seconds int) {
		t.Helper()
		rig.Await(t, fmt.Sprint(runs, " runs of ", seconds, " s"), func() bool {
			return s.Do("/v1/check", fmt.Sprintf(`{"action":"Tally","user":"john","runs":%d,"seconds":%d}`, runs, seconds)).Answer().Permitted
		})
	}
	p.do(0, "submit", "1.0", "jdoe") // before Heimdall's first start
	s.Start()
	p.await(10, "1.0", running)
	p.do(10, "submit", "2.0", "jdoe")
	p.await(20, "2.0", running)
	s.AwaitCounts(rig.Counts{Events: 4, OpenJobs: 2, Instances: 2})

	s.SignalGroup(syscall.SIGKILL)
	s.Wait(-1)
	p.do(110, "evict", "1.0")
	rig.Check(t, os.Rename(filepath.Join(p.dir, "EventLog"), filepath.Join(p.dir, "EventLog.old")))
	p.do(110, "submit", "3.0", "ann")
	if p.do(110, "start", "3.0"); strings.Contains(p.do(110, "look", "3.0"), running) {
		t.Fatal("a job runs that was not decided")
	}
	s.Start()
	tally(1, 200)
	p.await(200, "3.0", running)
	p.await(200, "1.0", running)

	p.do(600, "finish", "1.0")
	p.await(600, "2.0", stopped)
	tally(3, 200+800)
	p.do(700, "submit", "4.0", "jdoe")
	p.await(700, "4.0", stopped)
	p.await(700, "3.0", running)
	tally(3, 200+800)
	s.Stop()
}
