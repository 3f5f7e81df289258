package integration_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
	"github.com/heimdall-pdp/heimdall/integration/mockgram"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

const identified = `{"id":"e1","action":"Submit_Job","user":"alice","job":"j1"}`

// serveOneJob returns a server with a history, an instance and an id to lose.
func serveOneJob(t *testing.T) *rig.Server {
	t.Helper()
	s := rig.Serve(t, capOf(1)+watch("true", "1 HOUR", "destroy()"))
	s.Send(identified, "ALLOW")
	return s
}

func wantOneJob(s *rig.Server) {
	s.Send(identified, "ALLOW")
	s.WantCounts(rig.Counts{Events: 1, OpenJobs: 1, Instances: 1})
	s.Do("/v1/events", strings.Replace(identified, "j1", "j2", 1)).Want(409, "e1")
	s.Send(submit("j2"), "DENY by Cap")
	s.Send(fact("Job_Concluded", "j1"), "NOT_APPLY")
	s.WantCounts(rig.Counts{Events: 3})
}

func TestAKilledPDPIsReplaced(t *testing.T) {
	s := serveOneJob(t)
	// A file in the place of the store keeps the next PDP from starting.
	store := filepath.Join(s.Dir, "data", "store")
	rig.Check(t, os.Rename(store, store+".away"))
	s.Write("data/store", "")
	old := s.SignalPDP(syscall.SIGKILL)
	s.Expect("the PDP did not restart")

	const cause = `the PDP is unavailable; the server's log says why`
	s.Do("/v1/events", submit("j2")).Want(503, `"decision":"INDETERMINATE","permitted":false.*`+cause)
	wantRefusal(t, s.Client, callout("createManagedJob"), cause)
	s.Do("/readyz", "").Want(503, "the PDP is unavailable")
	s.Do("/healthz", "").Want(200, "")

	// In one step, or a PDP might find no store and make one.
	rig.Check(t, os.Symlink(store+".away", store+".link"))
	rig.Check(t, os.Rename(store+".link", store))
	if pid := s.Status().PDPPid; pid == old {
		t.Fatalf("the PDP is still process %d", pid)
	}
	wantOneJob(s)
	s.Stop()
	s.WantNoTrace()
}

func TestAHungPDPRefusesUntilItIsReplaced(t *testing.T) {
	s := rig.NewServer(t, capOf(1), "--decision-timeout=1s")
	lenient := s.AddCaller("token", "portal", `role = "bridge"`, `on_failure = "admit"`)
	s.Start()
	pid := s.SignalPDP(syscall.SIGSTOP)
	rig.Await(t, "the PDP to stand still", func() bool { return s.Do("/v1/check", submit("j1")).Code == 503 })
	s.Do("/v1/events", submit("j1")).Want(503, "timed out after 1s")
	s.As(lenient).Do("/v1/events", submit("j2")).Want(200, `"decision":"INDETERMINATE","permitted":true`)
	s.Expect(fmt.Sprintf(`(?s)the PDP hangs.* pid=%d .*the PDP is running again`, pid))
	s.WantCounts(rig.Counts{})

	// Nor does one that hangs keep the server from stopping.
	s.SignalPDP(syscall.SIGSTOP)
	s.Stop()
	s.WantNoTrace()
}

func TestAKilledServerFreesTheStore(t *testing.T) {
	s := serveOneJob(t)
	killed := s.Process
	killed.Signal(syscall.SIGKILL)
	killed.Wait(-1)
	s.Start()
	wantOneJob(s)
	killed.WantNoTrace()
}

func TestAnsweredEventsSurviveAKill(t *testing.T) {
	s := rig.Serve(t, capOf(1_000_000), patient)
	client, answered := s.Client, make([][]string, 8)
	var count atomic.Int64
	var senders sync.WaitGroup
	for i := range answered {
		senders.Go(func() {
			for n := 0; ; n++ {
				event := submit(fmt.Sprintf("%d.%d", i, n))
				if client.Do("/v1/events", event).Code != 200 {
					return
				}
				answered[i] = append(answered[i], event)
				count.Add(1)
			}
		})
	}
	rig.Await(t, "some answers", func() bool { return count.Load() >= 100 })
	s.SignalGroup(syscall.SIGKILL)
	senders.Wait()
	s.Wait(-1)
	s.WantNoTrace()
	s.Start()
	for _, events := range answered {
		for _, event := range events {
			s.Do("/v1/check", event).Want(409, "admitted before")
		}
	}
}

func TestASecondServerSaysWhyItCannotStart(t *testing.T) {
	s := serveOneJob(t)
	samePort := rig.Start(t, s.Args(strings.TrimPrefix(s.URL, "http://"))...)
	sameData := rig.Start(t, s.Args("127.0.0.1:0")...)
	samePort.Wait(1)
	samePort.Expect("the address is already in use")
	sameData.Wait(1)
	sameData.Expect(`heimdall: start the PDP: .*data/store.*another`)
	sameData.WantNoTrace()
	wantOneJob(s)
}

func TestStoppingFinishesTheRequestsUnderWay(t *testing.T) {
	s := rig.Serve(t, capOf(1)+watch("true", "1 HOUR", "destroy()"), patient)
	conn := rig.Must(net.Dial("tcp", strings.TrimPrefix(s.URL, "http://")))(t)
	defer func() { _ = conn.Close() }()
	rig.Check(t, conn.SetDeadline(time.Now().Add(rig.Patience)))
	replies := bufio.NewReader(conn)
	exchange := func(text string, want int) {
		t.Helper()
		rig.Must(io.WriteString(conn, text))(t)
		response, err := http.ReadResponse(replies, nil)
		rig.Check(t, err)
		if rig.Check(t, response.Body.Close()); response.StatusCode != want {
			t.Fatalf("got %s, want %d", response.Status, want)
		}
	}
	exchange(fmt.Sprintf("POST /v1/events HTTP/1.1\r\nHost: heimdall\r\nAuthorization: Bearer %s\r\nContent-Length: %d\r\nExpect: 100-continue\r\n\r\n",
		s.Token, len(identified)), http.StatusContinue)
	s.SignalGroup(syscall.SIGTERM)
	s.Expect("shutting down")
	exchange(identified, http.StatusOK)
	s.Wait(0)
	s.WantNoTrace()

	s.Start()
	s.WantCounts(rig.Counts{Events: 1, OpenJobs: 1, Instances: 1})
}

func TestStoppingUnderLoadLeavesNothingToReplay(t *testing.T) {
	s := rig.Serve(t, capOf(1_000_000), patient)
	client := s.Client
	var answered atomic.Int64
	var senders sync.WaitGroup
	for i := range 16 {
		senders.Go(func() {
			for n := 0; ; n++ {
				reply := client.Do("/v1/events", submit(fmt.Sprintf("%d.%d", i, n)))
				if reply.Code == 0 {
					return // not accepted, as the count below shows
				} else if reply.Code != 200 {
					t.Errorf("got %s", reply)
					return
				}
				answered.Add(1)
			}
		})
	}
	rig.Await(t, "some answers", func() bool { return answered.Load() >= 100 })
	s.Stop()
	senders.Wait()

	const replaying = "replaying the journal"
	s.Start()
	s.WantCounts(rig.Counts{Events: int(answered.Load()), OpenJobs: int(answered.Load())})
	s.Send(submit("last"), "ALLOW")
	s.SignalGroup(syscall.SIGKILL)
	if s.Wait(-1); strings.Contains(s.Output(), replaying) {
		t.Error("the start after SIGTERM read the journal")
	}
	s.Start()
	s.Expect(replaying + `.* records=1\n`)
}

func TestAJobThatEndedInAnOutageIsLeftAlone(t *testing.T) {
	const period = 3 * time.Second
	s := rig.NewServer(t, watch(`(PastEvents @{.action = "Job_Started" AND .job = ce.job AND ce.time - .time > 2.5}).COUNT = 0`, "3 SECONDS", "destroy()"))
	gram := s.StartWithContainer(mockgram.Config{})
	ended := rig.Must(gram.User(alice).Submit(t.Context(), longJob))(t)
	running := rig.Must(gram.User(alice).Submit(t.Context(), longJob))(t)
	s.SignalGroup(syscall.SIGKILL)
	s.Wait(-1)
	time.Sleep(period) // both timers are missed, and both jobs look too old
	s.Start()
	time.Sleep(period / 10) // time enough for a timer that did not wait
	rig.Check(t, gram.Finish(ended, mockgram.Ending{Runtime: time.Second}))

	s.Expect("kind=destroy status=done job=gram/" + running)
	s.AwaitCounts(rig.Counts{Events: 9})
	if state := rig.Must(gram.User(alice).State(t.Context(), ended))(t); state != wsdl.JobStateDone {
		t.Errorf("the job that had ended is %s", state)
	}
	if n := strings.Count(s.Output(), "msg=action"); n != 1 {
		t.Errorf("%d actions were taken, want 1", n)
	}
}

func TestALongTemporaryFolder(t *testing.T) {
	long := filepath.Join(t.TempDir(), strings.Repeat("x", 110))
	rig.Check(t, os.Mkdir(long, 0o700))
	s := rig.NewServer(t, capOf(1))
	rig.StartWith(t, rig.Options{Env: []string{"TMPDIR=" + long}}, s.Args("127.0.0.1:0")...).Expect("msg=listening")
}
