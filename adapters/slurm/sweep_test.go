package slurm

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/adaptertest"
	"github.com/heimdall-pdp/heimdall/adapters/internal/command"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// story has an adapter that sweeps only when it is told to.
type story struct {
	*cluster
	host    *adaptertest.Host
	adapter *adapter
	args    []string
	stop    func()
	// now is a time after the adapter's first start. told counts the events checked so far.
	now  int64
	told int
}

func newStory(t *testing.T, args ...string) *story {
	s := &story{cluster: newCluster(t), host: adaptertest.NewHost("s"), stop: func() {}}
	s.args = slices.Concat(s.Args(), []string{"--interval", "24h"}, args)
	s.restart()
	s.now = time.Now().Unix()
	t.Cleanup(func() { s.stop() })
	return s
}

func (s *story) restart() {
	s.t.Helper()
	s.stop()
	opened, err := open(s.args)
	if err != nil {
		s.t.Fatal(err)
	}
	ctx, cancel := context.WithCancel(context.Background())
	follow, err := opened.Start(ctx, adapters.Setup{Name: "s", Position: s.host.Position()}, s.host)
	if err != nil {
		s.t.Fatal(err)
	}
	swept, done := make(chan struct{}), make(chan error)
	s.intercept = func(string) *command.Output { s.intercept = nil; close(swept); return &command.Output{Code: 1} }
	go func() { done <- follow() }()
	<-swept
	s.adapter, s.stop = opened.(*adapter), func() {
		if cancel(); <-done != nil {
			s.t.Error("the adapter did not stop cleanly")
		}
	}
}

func brief(e xspl.Event) string {
	words := []string{strings.TrimPrefix(e.Action(), "Job_"), e.Job()}
	if isTicket := strings.HasPrefix(e.Job(), "ticket-"); isTicket {
		words[1] = "ticket"
	}
	fields := map[string][]xspl.Field{xspl.SubmitJob: {xspl.FieldPrevious}, xspl.JobConcluded: {xspl.FieldOutcome, xspl.FieldRuntime}}
	for _, field := range fields[e.Action()] {
		if v := e.Get(field); !v.Absent() {
			words = append(words, strings.Trim(v.String(), `"`))
		}
	}
	return strings.Join(words, " ")
}

// sweep checks the events that are new after a sweep, and returns the open runs.
func (s *story) sweep(want ...string) []string {
	s.t.Helper()
	open, err := s.adapter.Jobs(s.t.Context())
	if err != nil {
		s.t.Fatal(err)
	}
	var got []string
	for _, e := range s.host.Events() {
		if int(e.Seq) > s.told && e.Action() != xspl.JobFailed {
			got, s.told = append(got, brief(e)), int(e.Seq)
		}
	}
	if diff := cmp.Diff(want, got); diff != "" {
		s.t.Fatalf("events (-want +got):\n%s", diff)
	}
	return open
}

func (s *story) wantCalls(want ...string) {
	s.t.Helper()
	if diff := cmp.Diff(want, s.calls); diff != "" {
		s.t.Fatalf("commands (-want +got):\n%s", diff)
	}
	s.calls = nil
}

// task adds a task of the array 7.
func (s *story) task(task, number int, comment string) *job {
	return s.add(number, "ann", comment).set("ArrayJobID", 7, "ArrayTaskID", task)
}

func (s *story) refuse(reason string) { s.host.SetDecide(func(xspl.Event) string { return reason }) }

func (s *story) last() xspl.Event {
	events := s.host.Events()
	return events[len(events)-1]
}

func TestFields(t *testing.T) {
	s := newStory(t)
	j := s.add(1, "ann", "heimdall:a").set("SubmitTime", 2000000000, "Name", "a|b\n~c", "TimeLimit", "1-02:03:00", "Account", "(null)", "Partition", "a,b")
	s.sweep("Submit_Job s:1.a")
	wantFields := func(want map[xspl.Field]xspl.Value) {
		t.Helper()
		for field, value := range want {
			if got := s.last().Get(field); got != value {
				t.Errorf("%s is %s, want %s", field, got, value)
			}
		}
	}
	wantFields(map[xspl.Field]xspl.Value{
		"user": xspl.String("ann"), "group": xspl.String("staff"), "cpus": xspl.Int(1), "requestedTime": xspl.Int(93780), "localId": xspl.String("1"),
		"executable": xspl.String("a|b\n~c"), "queue": xspl.String("a,b"), "target.homeHost": xspl.String("test"), "reported": instant(2000000000).Value(),
	})
	j.start(2000000010).end("TIMEOUT", 2000000100).set("NumCPUs", 8, "Partition", "b", "exit_code", 15, "TimeUsed", "1:00")
	s.sweep("Started s:1.a", "Concluded s:1.a failed 60")
	wantFields(map[xspl.Field]xspl.Value{"cpus": xspl.Int(8), "queue": xspl.String("b"), "exitCode": xspl.Int(143), "reported": instant(2000000100).Value()})
}

func TestOnlyChangesAreReported(t *testing.T) {
	s := newStory(t)
	s.add(1, "ann", "heimdall:a").start(s.now)
	s.add(2, "ann", "heimdall:b").start(s.now).end("COMPLETED", s.now+5)
	s.sweep("Submit_Job s:2.b", "Started s:2.b", "Concluded s:2.b completed 5", "Submit_Job s:1.a", "Started s:1.a")
	s.host.SetUnavailable(true)
	s.sweep()
	s.host.SetUnavailable(false)
	s.restart()
	if open := s.sweep(); !slices.Equal(open, []string{"s:1.a"}) {
		t.Errorf("the open runs are %q", open)
	}
}

func TestIDReuse(t *testing.T) {
	s := newStory(t)
	s.add(1, "ann", "heimdall:a").start(s.now)
	s.sweep("Submit_Job s:1.a", "Started s:1.a")
	first := s.last()
	s.jobs = nil
	s.add(1, "bob", "(null)").set("SubmitTime", s.now+50).start(s.now + 50)
	name := fmt.Sprintf("s:1.%d", s.now+50)
	if open := s.sweep("Submit_Job "+name, "Started "+name); !slices.Equal(open, []string{name}) {
		t.Errorf("the open runs are %q, and the first is lost", open)
	}
	if result := s.adapter.Act(t.Context(), adapters.Action{Kind: adapters.Destroy, Event: first}); result.Status != adapters.Done {
		t.Errorf("destroy gives %+v", result)
	}
	s.wantCalls()
}

func TestCommentReplaced(t *testing.T) {
	s := newStory(t)
	j := s.add(1, "ann", "heimdall:a")
	s.sweep("Submit_Job s:1.a")
	submission := s.last()
	j.set("admin_comment", "checked")
	s.restart()
	s.sweep()
	s.adapter.Act(t.Context(), adapters.Action{Kind: adapters.Destroy, Event: submission, Reason: "no"})
	s.wantCalls("scontrol update JobId=1 AdminComment=checked heimdall: no", "scancel 1")
}

func TestRequeues(t *testing.T) {
	s := newStory(t)
	j := s.add(1, "ann", "heimdall:a").set("SubmitTime", s.now).start(s.now + 100)
	s.sweep("Submit_Job s:1.a", "Started s:1.a")
	j.requeue(s.now + 130)
	s.sweep("Concluded s:1.a requeued 30", "Submit_Job s:1.a#2 s:1.a")

	// While it leaves its nodes, the row has the next count and the last time of submission.
	j.set("State", "COMPLETING", "NodeList", "n1", "RestartCnt", 2)
	s.sweep("Concluded s:1.a#2 requeued 0")
	j.set("RestartCnt", 1).requeue(s.now + 140)
	s.restart()
	s.sweep("Submit_Job s:1.a#3 s:1.a#2")

	j.start(s.now+150).end("COMPLETED", s.now+151)
	s.sweep("Started s:1.a#3", "Concluded s:1.a#3 completed 1")
	j.requeue(s.now + 160)
	s.sweep("Submit_Job s:1.a#4 s:1.a#3")
}

func TestRequeueBeforeFirstSight(t *testing.T) {
	s := newStory(t)
	_, token := s.ask("ann", "")
	s.add(1, "ann", "heimdall:"+token).requeue(s.now + 1)
	name := "s:1." + token
	s.sweep("Submit_Job "+name, "Concluded "+name+" requeued 0", "Submit_Job "+name+"#2 "+name)
}

func TestArrayTicketsOutliveTheProcess(t *testing.T) {
	s := newStory(t)
	_, token := s.ask("ann", "&array=1-3,3%252")
	s.restart()
	s.task(1, 8, "heimdall:"+token).start(s.now)
	s.task(3, 7, "heimdall:"+token)
	s.sweep("Submit_Job ticket", "Concluded ticket cancelled 0", "Submit_Job s:7_1."+token, "Started s:7_1."+token, "Submit_Job s:7_3."+token)

	s.jobs[1].set("ArrayTaskID", "N/A").end("CANCELLED", s.now+1)
	s.sweep("Concluded s:7_3." + token + " cancelled 0")
}

func TestActionsNameOneTask(t *testing.T) {
	s := newStory(t)
	s.task(1, 8, "heimdall:a").start(s.now)
	s.sweep("Submit_Job s:7_1.a", "Started s:7_1.a")
	action := adapters.Action{Kind: adapters.Hold, Event: s.last(), Reason: "over\x1b[2J\nquota"}
	s.task(2, 7, "heimdall:a").start(s.now)
	s.adapter.Act(t.Context(), action)
	s.wantCalls("scontrol notify 8 heimdall: over [2J quota", "scontrol update JobId=7_1 AdminComment=heimdall:a heimdall: over [2J quota", "scontrol suspend 7_1")
	action.Kind = adapters.Destroy
	s.adapter.Act(t.Context(), action)
	s.wantCalls("scancel 7_1")
}

func TestActionResults(t *testing.T) {
	for name, c := range map[string]struct {
		kind   adapters.ActionKind
		cells  []any
		failed string
		output command.Output
		want   adapters.Status
	}{
		"denied":           {kind: adapters.Destroy, failed: "scancel", output: command.Output{Code: 210, Stderr: "Access/permission denied"}, want: adapters.Failed},
		"no effect":        {kind: adapters.Destroy, failed: "scancel", want: adapters.Retrying},
		"controller down":  {kind: adapters.Destroy, failed: "squeue", output: command.Output{Code: 1, Stderr: "Unable to contact slurm controller"}, want: adapters.Retrying},
		"owner not told":   {kind: adapters.Destroy, failed: "scontrol", output: command.Output{Code: 1}, want: adapters.Done},
		"completing":       {kind: adapters.Destroy, cells: []any{"State", "COMPLETING"}, want: adapters.Retrying},
		"held by owner":    {kind: adapters.Demote, cells: []any{"PriorityLong", 0, "Reason", "JobHeldUser"}, want: adapters.Retrying},
		"held by the site": {kind: adapters.Demote, cells: []any{"PriorityLong", 0, "Reason", "JobHeldAdmin"}, want: adapters.Done},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStory(t)
			j := s.add(1, "ann", "heimdall:a")
			s.sweep("Submit_Job s:1.a")
			j.set(c.cells...)
			s.intercept = func(call string) *command.Output {
				if strings.HasPrefix(call, c.failed+" ") {
					return &c.output
				}
				return nil
			}
			if got := s.adapter.Act(t.Context(), adapters.Action{Kind: c.kind, Event: s.last()}); got.Status != c.want {
				t.Errorf("got %+v, want %s", got, c.want)
			}
			if c.cells != nil {
				s.wantCalls()
			}
		})
	}
}

func TestARequeueWhileTheOwnerIsTold(t *testing.T) {
	for _, kind := range []adapters.ActionKind{adapters.Destroy, adapters.Hold, adapters.Demote} {
		t.Run(string(kind), func(t *testing.T) {
			s := newStory(t)
			j := s.add(1, "ann", "heimdall:a").start(s.now)
			s.sweep("Submit_Job s:1.a", "Started s:1.a")
			s.intercept = func(call string) *command.Output {
				if strings.HasPrefix(call, "scontrol notify") {
					j.requeue(s.now + 1)
				}
				return nil
			}
			action := adapters.Action{Kind: kind, Event: s.last(), Reason: "why"}
			for _, want := range []adapters.Status{adapters.Retrying, adapters.Done} {
				if got := s.adapter.Act(t.Context(), action); got.Status != want {
					t.Fatalf("got %+v, want %s", got, want)
				}
			}
			s.wantCalls("scontrol notify 1 heimdall: why", "scontrol update JobId=1 AdminComment=heimdall:a heimdall: why")
		})
	}
}

func TestActionOnTicket(t *testing.T) {
	s := newStory(t)
	_, token := s.ask("ann", "")
	action := adapters.Action{Kind: adapters.Demote, Event: s.last()}
	if got := s.adapter.Act(t.Context(), action); got.Status != adapters.Retrying {
		t.Errorf("before the job is there: %+v", got)
	}
	s.add(1, "ann", "heimdall:"+token)
	if got := s.adapter.Act(t.Context(), action); got.Status != adapters.Done || !s.Look("1").Demoted {
		t.Errorf("once it is there: %+v, %+v", got, s.Look("1"))
	}
}

func TestUnusedTicket(t *testing.T) {
	s := newStory(t, "--ticket-grace", "1h")
	s.ask("ann", "")
	s.sweep("Submit_Job ticket")
	s.args = append(s.args, "--ticket-grace", "1ns")
	s.restart()
	s.sweep("Concluded ticket rejected 0")
}

func TestAnotherUsersToken(t *testing.T) {
	s := newStory(t)
	_, token := s.ask("ann", "")
	s.refuse("no")
	s.add(1, "bob", "heimdall:"+token)
	s.sweep("Submit_Job ticket")
	s.wantCalls("scontrol update JobId=1 AdminComment=heimdall:"+token+" heimdall: no", "scancel 1")
}

func TestRefusedInTheQueue(t *testing.T) {
	s := newStory(t)
	s.refuse("no")
	s.add(1, "ann", "(null)").set("SubmitTime", s.now-100).start(s.now - 90)
	s.add(2, "ann", "(null)").set("SubmitTime", s.now-100).start(s.now-90).end("COMPLETED", s.now-80)
	s.task(1, 7, "heimdall:a")
	s.task(2, 7, "heimdall:a")
	s.intercept = func(call string) *command.Output {
		if strings.HasPrefix(call, "scancel") {
			return &command.Output{Code: 8}
		}
		return nil
	}
	s.sweep()
	s.wantCalls("scontrol update JobId=7_1,7_2 AdminComment=heimdall:a heimdall: no")

	// The first decision holds, though the policy has changed and the process is another.
	s.host.SetDecide(nil)
	s.restart()
	s.sweep()
	s.wantCalls("scancel 7_1 7_2")
	s.restart()
	s.jobs[2].set("NumCPUs", 4)
	s.sweep()
	if got := len(s.host.Denied()); got != 3 {
		t.Errorf("%d refusals are recorded, want one for each job that had not ended", got)
	}
}

// erring makes every refusal an error in a policy.
type erring struct{ adapters.Host }

func (h erring) Report(ctx context.Context, r adapters.Report) (adapters.Answer, error) {
	answer, err := h.Host.Report(ctx, r)
	answer.Decision = xspl.Indeterminate
	return answer, err
}

func TestErrorInPolicyCancelsNothing(t *testing.T) {
	s := newStory(t)
	s.sweep()
	s.adapter.follower.host = erring{s.host}
	s.refuse("division by zero")
	s.add(1, "ann", "heimdall:a")
	s.add(2, "ann", "heimdall:b").start(s.now)
	s.sweep()
	s.sweep()
	s.wantCalls("scontrol update JobId=1 AdminComment=heimdall:a heimdall: division by zero", "scontrol hold 1")
}

func TestUnreadableQueueLosesNothing(t *testing.T) {
	s := newStory(t)
	j := s.add(1, "ann", "heimdall:a")
	s.sweep("Submit_Job s:1.a")
	wantFailure := func(cause string) {
		t.Helper()
		if _, err := s.adapter.Jobs(t.Context()); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want an error with %q", err, cause)
		}
	}
	j.set("SubmitTime", "2026-01-01T00:00:00")
	wantFailure(`SubmitTime is "2026-01-01T00:00:00"`)
	s.intercept = func(string) *command.Output { return &command.Output{Stdout: "1 main wrap ann PD\n"} }
	wantFailure("row 1 ends before its JobID")
}

func appendTo(t *testing.T, path, text string) {
	t.Helper()
	file, err := os.OpenFile(path, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600)
	if err == nil {
		_, err = file.WriteString(text)
		_ = file.Close()
	}
	if err != nil {
		t.Fatal(err)
	}
}

func TestEndLog(t *testing.T) {
	path := filepath.Join(t.TempDir(), "ends")
	s := newStory(t, "--end-log", path)
	record := func(id int, state, used int64) string {
		return fmt.Sprintf("id=%d&restarts=0&comment=heimdall%%3Aa&state=%d&status=768&uid=4000000&submit=%d&start=%[3]d&end=%d\n", id, state, s.now, s.now+used)
	}
	whole := func(id int, end string) []string {
		name := fmt.Sprintf("s:%d.a", id)
		return []string{"Submit_Job " + name, "Started " + name, "Concluded " + name + " " + end}
	}
	j := s.add(1, "ann", "heimdall:a").set("SubmitTime", s.now).start(s.now)
	s.sweep("Submit_Job s:1.a", "Started s:1.a")

	// It was resized, failed, and was requeued much later.
	j.requeue(s.now + 200)
	second := record(2, 3, 7)
	appendTo(t, path, "\ufeff"+record(1, 0x2001, 5)+"junk\n\r\n"+strings.Replace(record(1, 0x8005, 9), "\n", "\r\n", 1)+record(1, 0x400, 200)+second[:20])
	s.sweep("Concluded s:1.a failed 9", "Submit_Job s:1.a#2 s:1.a")
	appendTo(t, path, second[20:])
	s.sweep(whole(2, "completed 7")...)
	if user := s.last().User(); user != "4000000" {
		t.Errorf("an unknown user is %q", user)
	}

	appendTo(t, path, record(3, 0x400, 4))
	if err := os.Rename(path, path+".1"); err != nil {
		t.Fatal(err)
	}
	s.restart()
	s.sweep(whole(3, "requeued 4")...)
	appendTo(t, path+".1", record(4, 4, 1))
	appendTo(t, path, record(5, 6, 2))
	s.sweep(append(whole(4, "cancelled 1"), whole(5, "failed 2")...)...)

	// Nothing is read twice.
	s.restart()
	s.host.SetUnavailable(true)
	s.sweep()
}
