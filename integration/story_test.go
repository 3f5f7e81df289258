package integration_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
	"github.com/heimdall-pdp/heimdall/integration/mockgram"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

func TestFigure5WithARestart(t *testing.T) {
	s := rig.NewServer(t, quota)
	gram := s.StartWithContainer(mockgram.Config{})
	user := gram.User(alice)
	a := rig.Must(user.Submit(t.Context(), longJob))(t)
	b := rig.Must(user.Submit(t.Context(), longJob))(t)
	if state := rig.Must(user.State(t.Context(), a))(t); state != wsdl.JobStateActive {
		t.Fatalf("job A is %s", state)
	}
	s.WantCounts(rig.Counts{Events: 6, OpenJobs: 2, Instances: 2}) // a ticket, a submission and a start each

	gram.Down.Store(true) // however slow the machine, A outlives this run of the server
	rig.Check(t, gram.Finish(b, mockgram.Ending{Runtime: 47 * time.Second}))
	s.Stop()
	s.Start()
	gram.Down.Store(false)

	s.Expect(`msg=action kind=destroy status=done job=gram/` + a + ` .* reason="Quota \(main.xspl:13\): Used is .*" to="container gram" detail=destroyed`)
	if _, err := user.State(t.Context(), a); !errors.Is(err, mockgram.ErrUnknownJob) {
		t.Fatalf("job A after its Destroy: %v", err)
	}
	if state := rig.Must(user.State(t.Context(), b))(t); state != wsdl.JobStateDone {
		t.Fatalf("job B is %s", state)
	}
	s.AwaitCounts(rig.Counts{Events: 9}) // two ends, and the callout for the Destroy

	const reason = `DENY by Quota \(main.xspl:13\): Used is .*, must be under 50s?$`
	_, err := user.Submit(t.Context(), longJob)
	wantNotAuthorized(t, err, reason)
	wantRefusal(t, s.Client, callout("createManagedJob"), "^"+reason)
	rig.Must(gram.User("/O=Grid/CN=Bob").Submit(t.Context(), longJob))(t)
}

func TestDemo(t *testing.T) {
	t.Parallel()
	demo := rig.Start(t, "demo")
	demo.Wait(0)
	const reason = ` CPUQuota \(quota.xspl:\d+\): Used is .* under 8s?\n(?s:.*)`
	demo.Expect(`job A  ALLOW by` + reason + `job B  ALLOW by` + reason + `job B  concludes(?s:.*)job A  Destroy .*` + reason + `job C  DENY by` + reason)
	demo.WantNoTrace()
}

func TestDemoWebStaysUpWithTraffic(t *testing.T) {
	t.Parallel()
	demo := rig.Start(t, "demo", "--web")
	link := demo.Expect(`(http://\S+)/signin#token=(\S+)\n(?s:.*) --data (\S+)\n`)
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(100 * time.Millisecond) {
		usage := rig.Start(t, "usage", "--server", link[1], "--data", link[3], "climate")
		if usage.Wait(0); usage.Expect(`FewAtOnce +\S+ +(\d+)`)[1] != "0" {
			break
		} else if time.Now().After(deadline) {
			t.Fatal("no job came")
		}
	}
	demo.SignalGroup(syscall.SIGINT)
	demo.Wait(0)
	demo.WantNoTrace()
}

func TestDemoCutShortLeavesNothing(t *testing.T) {
	t.Parallel()
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGHUP} {
		demo := rig.Start(t, "demo")
		demo.Expect("job B  ALLOW")
		demo.SignalGroup(signal)
		demo.Wait(1)
		demo.Expect(`\nheimdall: ` + signal.String() + ` signal received\n$`)
		demo.WantNoTrace()
	}

	r, w, err := os.Pipe() // as in heimdall demo | head
	rig.Check(t, errors.Join(err, r.Close()))
	demo := rig.StartWith(t, rig.Options{Stdout: w}, "demo")
	rig.Check(t, w.Close())
	demo.Wait(1)
	demo.WantNoTrace()
}

func TestMockGRAMCommands(t *testing.T) {
	s := rig.Serve(t, `policy Small { ?Few: ce.action = "Submit_Job" :: ce.cpus <= 4 AND ce.group != "banned"; }`)
	gram := rig.Start(t, "mock-gram", "--listen", "127.0.0.1:0", "--heimdall", s.URL, "--token-file", filepath.Join(s.Dir, "data", "admin.token"))
	url := gram.Expect(`mock GRAM on (\S+),`)[1]
	run := func(code int, output, command string, args ...string) string {
		t.Helper()
		p := rig.Start(t, append([]string{"mock-gram", command, "--gram", url, "--user", alice}, args...)...)
		p.Wait(code)
		return strings.TrimSpace(p.Expect(output)[0])
	}

	id := run(0, `^[0-9a-f-]{36}\n$`, "submit", "--count", "4", "/bin/sleep", "3600")
	run(0, `^Active\n$`, "state", id)
	run(1, `not authorized: DENY by Small .*cpus is 5`, "submit", "--count", "5", "/bin/true")
	run(1, `not authorized: DENY by Small .*banned`, "submit", "--project", "banned", "/bin/true")
	run(1, `no queue is called "night"`, "submit", "--queue", "night", "/bin/true")
	run(0, `^destroyed\n$`, "destroy", id)
	run(1, `no such job`, "state", id)
	gram.Expect(`created job ` + id + `(?s:.*)refused(?s:.*)destroyed job ` + id + `.*by its owner`)

	run(0, `.+`, "submit", "/bin/sleep", "3600")
	gram.Signal(syscall.SIGTERM)
	gram.Wait(0)
	if open := s.Status().OpenJobs; open != 0 {
		t.Errorf("%d jobs are open after the mock has stopped", open)
	}
}
