package htcondor

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/adaptertest"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// entry returns an event of the classic form, some seconds after the epoch.
func entry(code int, id string, seconds int, body string) string {
	return fmt.Sprintf("%03d (%s.000) 2026-03-02 10:%02d:%02dZ text\n%s...\n", code, id, seconds/60, seconds%60, body)
}

func TestACrashAtAnyReportLosesAndDoublesNothing(t *testing.T) {
	log := entry(0, "1.0", 0, "") + entry(0, "2.0", 0, "") + entry(0, "3.0", 0, "") +
		entry(28, "2.0", 0, "Owner = \"bob\"\n") + entry(28, "1.0", 0, "Owner = \"ann\"\n") + entry(28, "3.0", 0, "Owner = \"eve\"\n") +
		entry(1, "1.0", 10, "") + entry(1, "2.0", 10, "") + entry(1, "3.0", 10, "") +
		entry(1, "1.0", 30, "") + entry(28, "1.0", 30, "Owner = \"ann\"\n") +
		entry(7, "2.0", 35, "") + entry(28, "2.0", 35, "Owner = \"bob\"\n") + entry(12, "2.0", 35, "") + entry(9, "3.0", 36, "") +
		entry(5, "1.0", 70, "\t(1) Normal termination (return value 0)\n") + entry(9, "1.0", 70, "") + entry(9, "2.0", 80, "")
	const want = "submit 1.0 by Ann, submit 2.0 by bob, start 1.0, start 2.0, " +
		"end 1.0 20 requeued, submit 1.0#2 by Ann after 1.0, start 1.0#2, end 2.0 25 requeued, submit 2.0#2 by bob after 2.0, " +
		"end 1.0#2 40 completed, end 2.0#2 0 cancelled"
	for _, fault := range []adaptertest.Fault{adaptertest.LoseReport, adaptertest.LoseAnswer} {
		for crashAt := range strings.Count(want, ",") + 2 {
			t.Run(fmt.Sprint(fault, "/", crashAt), func(t *testing.T) {
				s, reports := started(t), -1
				s.host.SetUsers(map[string]string{"ann": "Ann", "Ann": "mapped twice"})
				s.host.SetDecide(func(e xspl.Event) string { return map[string]string{"eve": "no"}[e.User()] })
				s.host.SetFault(func(adapters.Report) adaptertest.Fault {
					if reports++; reports == crashAt {
						return fault
					}
					return adaptertest.NoFault
				})
				s.do("submit", "3.0", "eve")
				s.write("EventLog", log)
				if s.adapter.catchUp(t.Context()) == nil {
					t.Fatal("no report failed")
				}
				s.restart()
				s.catchUp()
				s.want(want)
				calls := s.read("calls")
				if len(s.host.Denied()) != 1 || !strings.Contains(calls, "condor_rm -reason Heimdall: no 3.0") || strings.Count(calls, "HeimdallAllowed true") < 4 {
					t.Errorf("%d refusals, and these commands:\n%s", len(s.host.Denied()), calls)
				}
			})
		}
	}
}

func TestFirstStartTakesTheQueueAndNotTheOldLog(t *testing.T) {
	s := newSite(t)
	for _, user := range []string{"ann", "ann", "bob", "eve", "eve"} {
		s.Submit(user)
	}
	s.at(10)
	for _, id := range []string{"1.0", "2.0", "4.0"} {
		s.write("queue/"+id+"/HeimdallAllowed", "true\n")
		s.Start(id)
	}
	s.Finish("1.0")
	s.host.SetDecide(func(e xspl.Event) string { return map[string]string{"eve": "no"}[e.User()] })
	s.restart()
	s.jobs()
	s.at(70)
	s.Finish("2.0")
	s.Start("3.0")
	s.jobs()
	s.restart()
	s.jobs()
	s.want("submit 2.0 by ann, start 2.0, submit 3.0 by bob, end 2.0 60 completed, start 3.0")
	s.wantJob("4.0", "status=2")
	s.wantJob("5.0", "removed Heimdall: no")
	s.Requeue("4.0")
	s.jobs()
	s.wantJob("4.0", "removed Heimdall: no")
}

func TestAHeldJobIsKeptAndDecidedWhenReleased(t *testing.T) {
	s := started(t)
	id, run := s.running("ann")
	s.refuseAll()
	s.at(60)
	s.act(adapters.Hold, run, adapters.Done)
	s.jobs()
	s.wantJob(id, "status=5")

	s.restart()
	s.at(90)
	s.do("release", id)
	s.Start(id)
	s.wantJob(id, "status=1")
	s.host.SetDecide(nil)
	s.must(s.adapter.poll(t.Context()))
	s.Start(id)
	s.catchUp()
	s.want("submit 1.0 by ann, start 1.0, end 1.0 60 requeued, submit 1.0#2 by ann after 1.0, start 1.0#2")
}

func TestTheEvictionOfADestroyedJobStartsNoRun(t *testing.T) {
	s := started(t)
	_, run := s.running("ann")
	s.at(60)
	s.act(adapters.Destroy, run, adapters.Done)
	s.jobs()
	s.want("submit 1.0 by ann, start 1.0, end 1.0 60 destroyed")
}

func TestAnActionSparesARunThatItHasYetToReadOf(t *testing.T) {
	s := started(t)
	id, run := s.running("ann")
	s.at(60)
	s.Requeue(id)
	s.Start(id)
	s.act(adapters.Destroy, run, adapters.Done)
	s.wantJob(id, "status=2")
}

func TestCommandsThatFailAreTriedAgain(t *testing.T) {
	s := started(t)
	s.host.SetDecide(func(e xspl.Event) string { return map[string]string{"eve": "no"}[e.User()] })
	good, bad := s.Submit("ann"), s.Submit("eve")
	s.write("down", "")
	s.catchUp()
	if _, err := s.adapter.Jobs(t.Context()); err == nil || !strings.Contains(err.Error(), "Can't find address") {
		t.Fatalf("with the schedd down, Jobs gives %v", err)
	}
	s.remove("down")
	s.must(s.adapter.poll(t.Context())) // too soon after the last listing
	s.wantJob(bad, "status=1")
	s.now = s.now.Add(patience)
	s.must(s.adapter.poll(t.Context()))
	s.Start(good)
	s.wantJob(good, "status=2")
	s.wantJob(bad, "removed Heimdall: no")
	if got := len(s.host.Denied()); got != 1 {
		t.Errorf("one refusal counts as %d", got)
	}
}

func TestTheQueueStandsInForLostEvents(t *testing.T) {
	s := started(t)
	s.write("unlogged", "")
	id := s.Submit("ann")
	s.jobs()
	settle := func(before string) {
		t.Helper()
		s.jobs()
		s.now = s.now.Add(patience - 1)
		s.jobs()
		s.want(before)
		s.now = s.now.Add(1)
		s.jobs()
	}
	s.at(10)
	s.Start(id)
	settle("submit 1.0 by ann")
	s.at(40)
	s.Requeue(id)
	settle("submit 1.0 by ann, start 1.0")
	s.want("submit 1.0 by ann, start 1.0, end 1.0 30 requeued, submit 1.0#2 by ann after 1.0")
	s.remove("queue/1.0")
	if open := s.jobs(); len(open) > 0 {
		t.Errorf("%q is open, and not in the queue", open)
	}
}

func TestAJobThatLingersInTheQueueEndsOnce(t *testing.T) {
	s := started(t)
	s.running("ann")
	s.running("bob")
	s.write("EventLog", s.read("EventLog")+entry(5, "1.0", 20, ""))
	s.write("queue/2.0/JobStatus", "4\n")
	s.write("queue/2.0/CompletionDate", fmt.Sprintln(epoch+30))
	s.write("queue/2.0/ExitCode", "3\n")
	s.jobs()
	s.restart()
	s.jobs()
	const ended = "submit 1.0 by ann, start 1.0, submit 2.0 by bob, start 2.0, end 1.0 20 completed, end 2.0 30 failed"
	s.want(ended)

	// If it goes on running, the end was false.
	s.now = s.now.Add(patience)
	s.jobs()
	s.want(ended + ", submit 1.0#2 by ann after 1.0, start 1.0#2")
}

func TestAJobThatWasGivenUpComesBackUnderANewName(t *testing.T) {
	s := started(t)
	s.write("denied", "") // so the ad never learns its run's name
	id := s.Submit("ann")
	s.host.Conclude(s.jobs()[0], xspl.Expired)
	s.remove("denied")
	s.restart()
	s.jobs()
	s.jobs()
	s.Start(id)
	s.catchUp()
	s.want("submit 1.0 by ann, end 1.0 0 expired, submit 1.0#2 by ann, start 1.0#2")
}

func TestA028BeyondTheEndOfAReadIsFound(t *testing.T) {
	s := started(t)
	const jobs = 12
	var log strings.Builder
	for i := range jobs {
		id := fmt.Sprint(i+1, ".0")
		log.WriteString(entry(0, id, 0, "") + entry(28, id, 0, "Owner = \"ann\"\nEnv = "+strings.Repeat("x", 300_000)+"\n"))
	}
	s.write("EventLog", log.String())
	if s.catchUp(); strings.Count(s.story(), "by ann") != jobs {
		t.Error(s.story())
	}
}

func TestAnIDThatReturnsIsAnotherJob(t *testing.T) {
	for _, logged := range []bool{true, false} {
		t.Run(fmt.Sprint(logged), func(t *testing.T) {
			s := started(t)
			id, run := s.running("ann")
			s.remove("queue")
			if s.at(3000); !logged {
				s.write("unlogged", "")
			}
			s.do("submit", id, "bob")
			if open := s.jobs(); len(open) != 1 || open[0] == run.Job() {
				t.Errorf("open: %q", open)
			}
			s.want(fmt.Sprintf("submit 1.0 by ann, start 1.0, submit 1.0/%d by bob", epoch+3000))
			s.act(adapters.Destroy, run, adapters.Done)
			s.wantJob(id, "status=1")
		})
	}
}

func TestWithoutA028TheQueueNamesTheOwner(t *testing.T) {
	s := started(t)
	s.Submit("ann")
	s.write("EventLog", entry(0, "1.0", 0, ""))
	s.catchUp()
	s.want("submit 1.0 by ann")
}

func TestALogThatIsCutIsNotCountedAgain(t *testing.T) {
	s := started(t)
	head := entry(0, "1.0", 0, "") + entry(28, "1.0", 0, "Owner = \"ann\"\n") + entry(1, "1.0", 10, "")
	s.write("EventLog", head+entry(6, "1.0", 20, "")+entry(6, "1.0", 30, ""))
	s.catchUp()
	s.restart()
	s.write("EventLog", head+entry(5, "1.0", 40, ""))
	s.catchUp()
	s.want("submit 1.0 by ann, start 1.0, end 1.0 30 completed")
}

func TestLocalTimesWithoutAYear(t *testing.T) {
	s := started(t, "--tz", "Asia/Tokyo")
	s.write("EventLog", "000 (1.0.0) 12/31 23:59:00 a\n...\n001 (1.0.0) 12/31 23:59:30 b\n...\n005 (1.0.0) 01/01 00:00:30 c\n...\n")
	s.catchUp()
	end := s.host.Events()[2]
	if at, runtime := end.Get(xspl.FieldReported).String(), end.Get(xspl.FieldRuntime); at != "2025-12-31T15:00:30Z" || runtime != xspl.Int(60) {
		t.Errorf("the job ended at %s after %s s", at, runtime)
	}
}

func TestResultsOfActions(t *testing.T) {
	s := started(t, "--schedd", "ap2", "--demote-priority", "-5")
	id, run := s.running("ann")
	for _, bad := range []string{"", "1", "ann", "-all", "1.0 2.0", "1.", "1.-1", "0.0", "+1.0", "1.0\n"} {
		s.act(adapters.Destroy, run.With(xspl.FieldLocalID.Text(bad)), adapters.Failed)
	}
	if calls := s.read("calls"); strings.Contains(calls, "condor_rm") {
		t.Fatalf("a bad id got through:\n%s", calls)
	}
	each := func(want adapters.Status) {
		t.Helper()
		for _, kind := range []adapters.ActionKind{adapters.Demote, adapters.Hold, adapters.Destroy} {
			s.act(kind, run, want)
		}
	}
	for fault, want := range map[string]adapters.Status{"down": adapters.Retrying, "denied": adapters.Failed} {
		s.write(fault, "")
		each(want)
		s.remove(fault)
	}
	s.write("queue/"+id+"/JobStatus", "4\n")
	s.act(adapters.Hold, run, adapters.Done)
	s.write("queue/"+id+"/JobStatus", "3\n")
	s.act(adapters.Destroy, run, adapters.Done)
	s.remove("queue")
	each(adapters.Done)
	const last = "condor_prio -n ap2 -p -5 1.0\ncondor_hold -name ap2 -reason Heimdall: why 1.0\n"
	if calls := s.read("calls"); !strings.Contains(calls, last) || !strings.HasSuffix(calls, "condor_rm -name ap2 -reason Heimdall: why 1.0\n") {
		t.Errorf("the commands were:\n%s", calls)
	}
}

func TestOptions(t *testing.T) {
	for _, option := range []string{
		"tz=Mars", "event-log=EventLog", "event-log=/a\nQUEUE_ALL_USERS_TRUSTED = true", "event-log=/$(LOG)/a", `event-log=/a\`,
		"schedd=-all", "read-interval=0s", "demote-priority=-9999999999",
	} {
		c, err := configure("--" + option)
		if err == nil {
			_, err = c.Files()
		}
		if name, _, _ := strings.Cut(option, "="); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("%q gives %v", option, err)
		}
	}
	c, _ := configure("--event-log", "/my logs/Events%d")
	files, err := c.Files()
	if err != nil || !strings.Contains(files[0].Text, "\nEVENT_LOG = /my logs/Events%d\n") {
		t.Fatalf("got %v, %v", files, err)
	}
	// HTCondor itself keeps Owner and User from changing.
	_, protected, _ := strings.Cut(files[0].Text, "PROTECTED_JOB_ATTRS =")
	protected, _, _ = strings.Cut(protected, "\n\n")
	logged, _, _ := strings.Cut(queueAttributes, ",ClusterId")
	for _, name := range append(strings.Split(logged, ","), allowedAttr, runAttr) {
		if name != "Owner" && name != "User" && !strings.Contains(protected, " "+name) {
			t.Errorf("a decision reads %s, which its owner may edit", name)
		}
	}
}

// The logs of real pools are written in pieces, with a restart after each.
func TestFollowingRealLogs(t *testing.T) {
	corpus := os.Getenv("HEIMDALL_CORPUS")
	if corpus == "" {
		t.Skip("HEIMDALL_CORPUS does not name a folder with HTCondor's logs in htcondor/logs/")
	}
	for name, want := range map[string][3]int{ // first runs, final ends, requeues
		"iso-utc-jobad.log": {7, 6, 2}, "iso-dag-nodes.log": {25, 25, 1}, "iso-disconnects.log": {5, 1, 0}, "iso-held-removed.log": {3, 3, 1},
		"old-signal.log": {1, 1, 0}, "old-held-removed.log": {1, 1, 1}, "old-reconnect-failed.log": {1, 1, 1}, "old-evicted.log": {1, 1, 1},
		"old-year-wrap.log": {5, 5, 0}, "old-jobad.log": {2, 0, 0}, "old-terminated-then-aborted.log": {1, 1, 0}, "xml-2008.log": {1, 1, 0},
		"constructed-eventlog.log": {3, 3, 0}, "constructed-eventlog.json": {3, 3, 0}, "rotation-header.log": {},
		"old-all-codes.log": {2, 2, 0}, // no queue has its third id, -1.-1
	} {
		t.Run(name, func(t *testing.T) {
			s := started(t)
			text, err := os.ReadFile(filepath.Join(corpus, "htcondor", "logs", name))
			s.must(err)
			const pieces = 23
			for i := range pieces {
				s.write("EventLog", string(text[:len(text)*(i+1)/pieces]))
				s.catchUp()
				s.restart()
			}
			story := s.story()
			requeues := strings.Count(story, "requeued")
			if got := [3]int{strings.Count(story, "submit") - requeues, strings.Count(story, "end") - requeues, requeues}; got != want || strings.Contains(s.logged.String(), "may be lost") {
				t.Errorf("got %v, want %v: %s\n%s", got, want, story, &s.logged)
			}
		})
	}
}
