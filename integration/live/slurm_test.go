//go:build live

package live_test

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

// slurmPolicies go with hourQuota. A job's name chooses what becomes of it.
const slurmPolicies = `
	policy Cap {
		MESSAGE: "at most 4 open jobs";
		?Few: ce.action = "Submit_Job" :: Mine @{.action = "Submit_Job" AND .job NOT IN Ends.job}.COUNT < 4;
	}
	policy Once {
		MESSAGE: "this job may run only once";
		?First: ce.action = "Submit_Job" AND ce.executable = "once" :: (ce.previous ?? "") = "";
	}
	policy Fields {
		MESSAGE: "other fields were expected";
		?Same: ce.action = "Submit_Job" AND ce.queue = "short" :: ce.group = "physics" AND ce.cpus = 6
			AND ce.requestedTime = 10 MINUTE AND ce.target.homeHost = "test" AND ce.executable = "a|b&c=%d\né";
	}

	fact Restrain { how: string }
	policy Restrained(how: string) {
		REEVAL_TRIGGER: ce.action = "Submit_Job" AND ce.executable = how;
		REEVAL_CONCLUSION: ce.action = "Job_Concluded";
		REEVAL_MATCH: ce.job;
		REEVAL_PERIOD: 0.2 SECOND;
		REEVAL_INFRACTION: hold();
		MESSAGE: "time to " + how;
		?Free: ce.action = "Submit_Job" AND ce.executable = how :: PastEvents @{.action = "Restrain" AND .how = how}.COUNT = 0;
	}
	policy Held extends Restrained(how: "hold");
	policy Demoted extends Restrained(how: "demote") { REEVAL_INFRACTION: demote(); }

	request Ran { partition: string }
	policy Ran { ?There: ce.action = "Ran" :: Ends @{.queue = ce.partition}.COUNT > 0; }

	request Reruns { runs: number }
	policy Reruns {
		?Are: ce.action = "Reruns" :: Mine @{.action = "Submit_Job" AND .previous IN Ends.job}.COUNT = ce.runs;
	}`

func TestSlurm(t *testing.T) {
	if !isolated(t) {
		return
	}
	t.Run("Requeues", slurmRequeues)
	t.Run("Killed", slurmKilled)
	t.Run("Forgotten", slurmForgotten)
	t.Run("Arrays", slurmArrays)
	t.Run("Quota", slurmQuota)
	t.Run("HoldAndDemote", slurmHoldAndDemote)
	t.Run("Hook", slurmHook)
	t.Run("AdmittedWhenDown", slurmAdmittedWhenDown)
}

// serveSlurm runs a site at which ada has the account nobody.
func serveSlurm(t *testing.T, options map[string]string, conf ...string) (*slurmSite, *rig.Server, ledger) {
	t.Helper()
	server := rig.NewServer(t, hourQuota+slurmPolicies)
	site := newSlurmSite(t, options, conf...)
	server.AddTable("adapter", "slurm", site.stanza(`nobody = "ada"`)...)
	server.Start()
	site.awaitAdapter()
	return site, server, ledger{t, server.Client, "ada"}
}

// serveSlurmWithoutRoot is the set-up of docs/slurm.md: slurmctld and the server share an ordinary account.
func serveSlurmWithoutRoot(t *testing.T) (*slurmSite, ledger) {
	t.Helper()
	server := rig.NewServer(t, hourQuota+slurmPolicies)
	site := newSlurmSite(t, map[string]string{"slurm-user": "daemon"}, "PrivateData=jobs")
	server.AddTable("adapter", "slurm", site.stanza(`nobody = "ada"`)...)
	client := serveAs(t, server, "daemon")
	site.awaitAdapter()
	return site, ledger{t, client, "ada"}
}

func killServer(server *rig.Server) {
	server.SignalGroup(syscall.SIGKILL)
	server.Wait(-1)
}

func wantCharge(t *testing.T, got, want float64) {
	t.Helper()
	if got != want {
		t.Fatalf("%v CPU seconds are charged, and Slurm has %v", got, want)
	}
}

// awaitUse waits until a job has run for long enough to be charged.
func awaitUse(site *slurmSite, id string) {
	site.t.Helper()
	site.await(id, "State", "RUNNING")
	rig.Await(site.t, "job "+id+" to have run for a second", func() bool { return site.show(id, "TimeUsed") != "0:00" })
}

func slurmQuota(t *testing.T) {
	site, ada := serveSlurmWithoutRoot(t)
	job, bystander := site.submit("nobody", "echo up; sleep 300", "-c", "2"), site.submit("bin", "sleep 300")
	ada.await(tally{admitted: 1, started: 1, cpus: 2})
	site.awaitOutput(job, "up")
	ada.spend(3596) // the job uses up the rest itself
	site.await(job, "State", "CANCELLED")
	site.awaitOutput(job, hourMessage)
	charged := ada.await(tally{admitted: 1, started: 1, cpus: 2, completed: 1, destroyed: 1})
	wantCharge(t, charged-3596, 2*site.elapsed(job))
	site.await(bystander, "State", "RUNNING")

	ada.client.Send(`{"action":"Job_Concluded","user":"ada","job":"more","cpus":1,"runtime":4}`, "")
	site.wantRefusal(hourMessage, "nobody", "sbatch", "--wrap", "true")
	site.wantRefusal(hourMessage, "nobody", "srun", "true")
}

func slurmHook(t *testing.T) {
	site, server, ada := serveSlurm(t, nil)
	job := site.submit("nobody", "exit 3", "--hold", "-p", "short", "-A", "Physics", "-n", "3", "-c", "2", "-J", "a|b&c=%d\né", "--comment", "heimdall:forged")
	site.wantRefusal("other fields were expected", "nobody", "sbatch", "-p", "short", "--wrap", "true")
	for _, change := range []string{"NumCPUs=8", "NumTasks=8", "CPUsPerTask=4", "Partition=main", "Account=other", "JobName=x", "OverSubscribe=NO"} {
		site.wantRefusal("permission denied", "nobody", "scontrol", "update", "JobId="+job, change)
	}
	site.wantRefusal("denied", "nobody", "scontrol", "update", "JobId="+job, "AdminComment=heimdall:forged")
	site.must("nobody", "scontrol", "update", "JobId="+job, "Comment=mine")
	site.must("nobody", "scontrol", "update", "JobId="+job, "TimeLimit=5")
	for _, raise := range []string{"TimeLimit=6", "TimeLimit+=1", "TimeLimit=UNLIMITED"} {
		site.wantRefusal("permission denied", "nobody", "scontrol", "update", "JobId="+job, raise)
	}
	site.must("nobody", "scontrol", "release", job)

	site.must("nobody", "sbatch", "--test-only", "--wrap", "true")
	site.wantRefusal("nvalid partition", "nobody", "sbatch", "-p", "none", "--wrap", "true")
	ada.await(tally{admitted: 3, started: 1, cpus: 6, failed: 1, exitCodes: 3, rejected: 2})

	server.Stop()
	site.wantRefusal("heimdall: the policy service does not answer", "nobody", "sbatch", "--wrap", "true")

	// Slurm reads the script again when its time changes.
	script := string(rig.Must(os.ReadFile(site.path("job_submit.lua")))(t))
	rig.Check(t, os.WriteFile(site.path("job_submit.lua"), []byte(strings.Replace(script, "socket.unix", "missing", 1)), 0o644))
	rig.Check(t, os.Chtimes(site.path("job_submit.lua"), time.Time{}, time.Now().Add(time.Minute)))
	site.wantRefusal("heimdall: job_submit.lua has failed", "nobody", "sbatch", "--wrap", "true")
}

func slurmArrays(t *testing.T) {
	site, _, ada := serveSlurm(t, map[string]string{"array-tickets": "5"})
	site.wantRefusal("only 4 of the array's tasks would be admitted", "nobody", "sbatch", "--array", "1-5", "--wrap", "true")
	want := tally{admitted: 4, rejected: 4}
	ada.await(want)

	array := site.submit("nobody", site.until("go"), "--array", "1-7:2%2")
	want.admitted, want.started, want.cpus = 8, 2, 2
	ada.await(want)
	site.must("nobody", "scancel", array+"_5")
	want.cancelled++
	ada.await(want)
	awaitUse(site, array+"_1")
	site.release("go")
	want.started, want.cpus, want.completed = 3, 3, 3
	wantCharge(t, ada.await(want), site.elapsed(array+"_1")+site.elapsed(array+"_3")+site.elapsed(array+"_7"))

	// What is left of a cancelled array looks like one more job.
	array = site.submit("nobody", "true", "--array", "1-3", "--hold")
	site.must("nobody", "scancel", array)
	site.submit("nobody", "true")
	want.admitted, want.cancelled, want.started, want.cpus, want.completed = 12, 4, 4, 4, 4
	ada.await(want)
}

func slurmRequeues(t *testing.T) {
	site, server, ada := serveSlurm(t, nil)
	finished, running := site.submit("nobody", "true"), site.submit("nobody", site.until("go"))
	once := site.submit("nobody", "true", "-J", "once")
	ada.await(tally{admitted: 3, started: 3, cpus: 3, completed: 2})
	awaitUse(site, running)
	site.await(finished, "State", "COMPLETED")
	site.await(once, "State", "COMPLETED")
	before := site.elapsed(finished) + site.elapsed(once)

	site.must("nobody", "scontrol", "requeue", finished+","+running+","+once)
	site.await(once, "State", "CANCELLED")
	if comment := site.show(once, "admin_comment"); !strings.Contains(comment, "this job may run only once") {
		t.Errorf("the refused run's AdminComment is %q", comment)
	}
	if charged := ada.await(tally{admitted: 5, started: 5, cpus: 5, completed: 3}); charged < before+1 {
		t.Errorf("%v CPU seconds are charged, which leaves out the requeued run", charged)
	}
	site.release("go")
	ada.await(tally{admitted: 5, started: 5, cpus: 5, completed: 4})
	server.Send(`{"action":"Reruns","user":"ada","runs":2}`, "ALLOW")
	server.AwaitCounts(rig.Counts{Events: server.Status().Events})
}

func slurmKilled(t *testing.T) {
	site, server, ada := serveSlurm(t, map[string]string{"end-log": ""})
	early, during := site.submit("nobody", "true"), site.submit("nobody", site.until("first"), "-c", "3")
	after, late := site.submit("nobody", site.until("second"), "-c", "2"), site.submit("nobody", "sleep 1", "--hold")
	ada.await(tally{admitted: 4, started: 3, cpus: 6, completed: 1})
	awaitUse(site, during)

	killServer(server)
	site.wantRefusal("heimdall: the policy service does not answer", "nobody", "sbatch", "--wrap", "true")
	site.release("first")
	site.must("nobody", "scontrol", "release", late)
	site.await(during, "State", "COMPLETED")
	site.await(late, "State", "COMPLETED")

	server.Start()
	ada.await(tally{admitted: 4, started: 4, cpus: 7, completed: 3})
	site.release("second")
	charged := ada.await(tally{admitted: 4, started: 4, cpus: 7, completed: 4})
	wantCharge(t, charged, site.elapsed(early)+3*site.elapsed(during)+2*site.elapsed(after)+site.elapsed(late))
}

// slurmForgotten has an outage that is longer than Slurm's memory.
func slurmForgotten(t *testing.T) {
	site, server, ada := serveSlurm(t, nil, "MinJobAge=2")
	job := site.submit("nobody", site.until("go")+"; exit 7", "-c", "2", "-p", "short,main", "-t", "20") // too long for the first
	ada.await(tally{admitted: 1, started: 1, cpus: 2})
	awaitUse(site, job)
	killServer(server)
	site.release("go")
	rig.Await(t, "Slurm to forget the job", func() bool { return site.must("root", "squeue", "-h", "-t", "all") == "" })
	rig.Check(t, os.Rename(site.path("state/ends.log"), site.path("state/ends.log.1")))
	server.Start()
	if charged := ada.await(tally{admitted: 1, started: 1, cpus: 2, failed: 1, exitCodes: 7}); charged < 2 {
		t.Errorf("%v CPU seconds are charged", charged)
	}
	server.Send(`{"action":"Ran","user":"ada","partition":"main"}`, "ALLOW")
}

func slurmHoldAndDemote(t *testing.T) {
	site, ada := serveSlurmWithoutRoot(t)
	running := site.submit("nobody", "echo up; sleep 300", "-J", "hold")
	waiting, demoted := site.submit("nobody", "true", "-J", "hold", "--hold"), site.submit("nobody", "true", "-J", "demote", "--begin=now+1hour")
	ada.await(tally{admitted: 3, started: 1, cpus: 1})
	site.awaitOutput(running, "up")
	ada.client.Send(`{"action":"Restrain","how":"hold"}`, "")
	ada.client.Send(`{"action":"Restrain","how":"demote"}`, "")

	site.await(running, "State", "SUSPENDED")
	site.awaitOutput(running, "time to hold")
	site.await(waiting, "Reason", "JobHeldAdmin")
	site.await(demoted, "PriorityLong", "1")
	site.wantRefusal("permission denied", "nobody", "scontrol", "resume", running)
	site.run("nobody", "scontrol", "uhold", waiting) // this must not make the hold the owner's
	site.wantRefusal("permission denied", "nobody", "scontrol", "release", waiting)
	site.wantRefusal("permission denied", "nobody", "scontrol", "hold", demoted)
	site.wantRefusal("permission denied", "nobody", "scontrol", "update", "JobId="+demoted, "Nice=0")

	used := rig.Must(strconv.ParseFloat(strings.TrimPrefix(site.show(running, "TimeUsed"), "0:"), 64))(t)
	suspended := time.Now().Unix()
	rig.Await(t, "the suspension to have lasted", func() bool { return time.Now().Unix() > suspended+1 })
	site.must("nobody", "scancel", running)
	wantCharge(t, ada.await(tally{admitted: 3, started: 1, cpus: 1, cancelled: 1}), used)
}

func slurmAdmittedWhenDown(t *testing.T) {
	server := rig.NewServer(t, hourQuota+slurmPolicies)
	site := newSlurmSite(t, map[string]string{"when-down": "admit", "array-tickets": "2"})
	server.AddTable("adapter", "slurm", site.stanza(`nobody = "ada"`)...)
	old := site.submit("daemon", "true", "--hold", "--array", "1-6")
	submitted := time.Now().Unix()
	rig.Await(t, "the next second", func() bool { return time.Now().Unix() > submitted })
	server.Start()
	ledger{t, server.Client, "daemon"}.await(tally{admitted: 4})

	// Tasks without a ticket are decided in the queue, and only those over the cap go.
	site.awaitAdapter()
	ada := ledger{t, server.Client, "ada"}
	array := site.submit("nobody", "true", "--hold", "--array", "1-6")
	site.await(array+"_6", "State", "CANCELLED")
	site.await(array+"_5", "State", "CANCELLED")
	ada.await(tally{admitted: 4})
	for task := 1; task <= 4; task++ {
		site.await(fmt.Sprintf("%s_%d", array, task), "State", "PENDING")
	}
	site.await(old+"_6", "State", "PENDING")

	server.Stop()
	site.must("nobody", "scancel", array)
	job := site.submit("nobody", "sleep 1")
	site.await(job, "State", "COMPLETED")
	server.Start()
	wantCharge(t, ada.await(tally{admitted: 5, cancelled: 4, started: 1, cpus: 1, completed: 1}), site.elapsed(job))
}
