package integration_test

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

const exampleDir = "../adapters/example"

func TestTheExampleAdaptersOwnTests(t *testing.T) {
	t.Parallel()
	rig.Must(os.ReadDir(exampleDir))(t) // so that go test sees a change there
	rig.InExample(t, "test", "-vet=off", "-parallel=4", ".")
}

func TestAnOutsideAdapter(t *testing.T) {
	t.Parallel()
	program := filepath.Join(t.TempDir(), "spool-adapter")
	rig.InExample(t, "build", "-o", program, ".")
	digest := sha256.Sum256(rig.Must(os.ReadFile(program))(t))
	for name, test := range map[string]func(*spool){
		"RefusesAndDestroys": refusesAndDestroys, "SurvivesKills": survivesKills,
		"StopsNothingInDoubt": stopsNothingInDoubt, "ConcludesALostRun": concludesALostRun,
	} {
		t.Run(name, func(t *testing.T) {
			s := &spool{Server: rig.NewServer(t, spoolPolicy, patient, "--poll-interval=200ms"), t: t}
			rig.Check(t, errors.Join(os.MkdirAll(s.path("queue"), 0o700), os.Mkdir(s.path("orders"), 0o700), os.WriteFile(s.path("log"), nil, 0o600)))
			s.AddTable("adapter", "toy", fmt.Sprintf("command = [%q, %q]", program, s.path("")), fmt.Sprintf(`sha256 = "%x"`, digest), `users = { "jdoe" = "john" }`)
			s.Start()
			test(s)
		})
	}
}

func TestAnAdapterWithAnotherDigestIsNeverRun(t *testing.T) {
	s := rig.NewServer(t, capOf(1))
	program := filepath.Join(s.Dir, "adapter")
	s.Write("adapter", "#!/bin/sh\ntouch \"$0.ran\"\n")
	rig.Check(t, os.Chmod(program, 0o700))
	s.AddTable("adapter", "toy", fmt.Sprintf("command = [%q]", program), fmt.Sprintf(`sha256 = "%x"`, sha256.Sum256(nil)))
	s.Start()
	s.Expect("(?s)(does not have the configured sha256.*){2}")
	s.Do("/v1/status", "").Want(200, `"name":"toy","restarts":\d+,"error":"[^"]*does not have the configured sha256`)
	s.Send(submit("j1"), "ALLOW")
	if _, err := os.Stat(program + ".ran"); err == nil {
		t.Error("the program was run")
	}
}

// spoolPolicy bans a user, and stops their jobs. A Count is allowed if the
// history has n events of its kind, each about another job.
var spoolPolicy = watch(`(PastEvents @{.action = "Ban" AND .user = ce.user}).COUNT = 0`, "0.1", "destroy()") + `
	fact Ban {}
	request Count { kind: string, n: number }
	policy Counted {
		Kind = PastEvents @{.action + " " + (.outcome ?? "") = ce.kind};
		?Once: ce.action = "Count" :: Kind.COUNT = ce.n AND Kind.COUNT_DISTINCT(.job) = ce.n;
	}`

// spool is a server with the example adapter, and plays that adapter's scheduler.
type spool struct {
	*rig.Server
	t *testing.T
}

func (s *spool) path(name string) string { return filepath.Join(s.Dir, "spool", name) }

func (s *spool) log(job int, user, what string) {
	s.t.Helper()
	queued := s.path(fmt.Sprintf("queue/%d.0", job))
	if what == "submitted" {
		rig.Check(s.t, os.WriteFile(queued, nil, 0o600))
	}
	file := rig.Must(os.OpenFile(s.path("log"), os.O_WRONLY|os.O_APPEND, 0))(s.t)
	_, err := fmt.Fprintf(file, `{"time":%q,"job":%d,"user":%q,"what":%q}`+"\n", time.Now().Format(time.RFC3339Nano), job, user, what)
	if rig.Check(s.t, errors.Join(err, file.Close())); what == "ended" {
		rig.Check(s.t, os.RemoveAll(queued))
	}
}

func (s *spool) order(job int, order string) (message string, given bool) {
	text, err := os.ReadFile(s.path(fmt.Sprintf("orders/%d.0.%s", job, order)))
	return string(text), err == nil
}

func (s *spool) awaitOrder(job int, order, want string) {
	s.t.Helper()
	rig.Await(s.t, fmt.Sprintf("the order to %s job %d", order, job), func() bool { _, given := s.order(job, order); return given })
	if message, _ := s.order(job, order); !strings.Contains(message, want) {
		s.t.Fatalf("job %d's user is told %q, want %q", job, message, want)
	}
}

// runTwo starts job 1 for jdoe and job 2 for another user.
func (s *spool) runTwo(other string) {
	s.t.Helper()
	for i, user := range []string{"jdoe", other} {
		s.log(i+1, user, "submitted")
		s.awaitOrder(i+1, "allow", "")
		s.log(i+1, user, "started")
	}
	s.AwaitCounts(rig.Counts{Events: 4, OpenJobs: 2, Instances: 2})
}

func (s *spool) ban(user string) {
	s.t.Helper()
	s.Send(fmt.Sprintf(`{"action":"Ban","user":%q}`, user), "NOT_APPLY")
}

func (s *spool) wantCount(action, outcome string, n int) {
	s.t.Helper()
	s.Do("/v1/check", fmt.Sprintf(`{"action":"Count","kind":"%s %s","n":%d}`, action, outcome, n)).Want(200, `"decision":"ALLOW"`)
}

func (s *spool) killAdapter() {
	s.t.Helper()
	var status struct{ Adapters []struct{ Pid int } }
	rig.Await(s.t, "the adapter's process", func() bool {
		rig.Check(s.t, json.Unmarshal([]byte(s.Do("/v1/status", "").Want(200, "").Body), &status))
		return status.Adapters[0].Pid > 0
	})
	rig.Check(s.t, syscall.Kill(status.Adapters[0].Pid, syscall.SIGKILL))
}

func refusesAndDestroys(s *spool) {
	s.runTwo("mary")
	s.ban("john")
	s.awaitOrder(1, "remove", "DENY by Watch")
	s.Expect("kind=destroy status=done job=toy/1.0")
	s.log(1, "jdoe", "ended")
	s.log(3, "jdoe", "submitted")
	s.awaitOrder(3, "refuse", "DENY by Watch")
	s.log(3, "jdoe", "ended")
	s.log(2, "mary", "ended")
	s.AwaitCounts(rig.Counts{Events: 8})
	s.wantCount("Job_Concluded", "destroyed", 1)
	s.wantCount("Job_Concluded", "completed", 1)
	if _, allowed := s.order(3, "allow"); allowed {
		s.t.Error("the refused job may start")
	}
	s.Stop()
	s.WantNoTrace()
}

func survivesKills(s *spool) {
	const batch = 60
	jobs := 0
	for _, kill := range []func(){s.killAdapter, func() { s.SignalPDP(syscall.SIGKILL) }, func() {
		killed := s.Process
		killed.Signal(syscall.SIGKILL)
		killed.Wait(-1)
		killed.WantNoTrace() // the adapter has exited by itself
		s.Start()
	}} {
		for range batch {
			jobs++
			for _, what := range []string{"submitted", "started", "ended"} {
				s.log(jobs, "jdoe", what)
			}
		}
		s.awaitOrder(jobs-batch+2, "allow", "")
		kill()
	}
	s.AwaitCounts(rig.Counts{Events: 3 * jobs})
	s.wantCount("Submit_Job", "", jobs)
	s.wantCount("Job_Started", "", jobs)
	s.wantCount("Job_Concluded", "completed", jobs)
	for job := range jobs {
		s.awaitOrder(job+1, "allow", "")
	}
}

func stopsNothingInDoubt(s *spool) {
	s.runTwo("jdoe")
	move := func(from, to string) { rig.Check(s.t, os.Rename(s.path(from), s.path(to))) }
	// A stranger's job that is acted on shows that john's would have been by now.
	wantNoAction := func(stranger string) {
		s.Send(fmt.Sprintf(`{"action":"Submit_Job","user":%q,"job":%[1]q}`, stranger), "ALLOW")
		s.ban(stranger)
		s.Expect("kind=destroy status=\\w+ job=" + stranger)
		if status := s.Status(); status.Instances != 2 || strings.Contains(s.Output(), "job=toy/") {
			s.t.Fatalf("john's jobs were acted on: %+v", status)
		}
	}

	// Without its folder the adapter cannot start.
	move("", "../away")
	s.killAdapter()
	rig.Await(s.t, "the PDP to wait for the adapter", func() bool { return slices.Contains(s.Status().Awaiting, "toy") })
	s.ban("john")
	wantNoAction("first")

	// Without the queue it runs, and cannot tell which jobs do.
	move("../away/queue", "../queue")
	move("../away", "")
	s.Expect("jobs cannot be reconciled.*queue")
	wantNoAction("second")

	s.log(1, "jdoe", "ended")
	rig.Check(s.t, os.Remove(s.path("../queue/1.0")))
	move("../queue", "queue")
	s.awaitOrder(2, "remove", "DENY by Watch")
	s.Expect("kind=destroy status=done job=toy/2.0")
	s.wantCount("Job_Concluded", "completed", 1)
	if _, removed := s.order(1, "remove"); removed {
		s.t.Error("the job that had ended was destroyed")
	}
}

func concludesALostRun(s *spool) {
	s.runTwo("mary")
	rig.Check(s.t, os.Remove(s.path("queue/1.0")))
	s.Expect("a job is lost.* job=toy/1.0 user=john")
	s.AwaitCounts(rig.Counts{Events: 5, OpenJobs: 1, Instances: 1})
	s.wantCount("Job_Concluded", "expired", 1)
}
