package integration_test

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

const (
	connectionLimit  = "Connections"
	queueLimit       = "Queue"
	queueSizeLimit   = "Queue size"
	largeBodiesLimit = "Large bodies"
	inquiryLimit     = "Inquiries"
)

// stalled is a server whose PDP can be stopped, so that whatever waits for it piles up.
type stalled struct {
	*rig.Server
	t       *testing.T
	lenient rig.Client
	limits  map[string]limit
}

func newStalled(t *testing.T) stalled {
	s := rig.NewServer(t, anything, "--decision-timeout", "1m")
	var files syscall.Rlimit
	if rig.Check(t, syscall.Getrlimit(syscall.RLIMIT_NOFILE, &files)); files.Cur < 10_000 {
		t.Skipf("only %d files may be open", files.Cur)
	}
	token := s.AddCaller("token", "lenient", `role = "bridge"`, `on_failure = "admit"`)
	s.Start()
	return stalled{s, t, s.As(token), documentedLimits(t)}
}

// overfill sends one request more than there is room for. It returns the answer
// to that one, and a function that lets the PDP go on and checks that all others pass.
func (s stalled) overfill(c rig.Client, room int, path, body string) (shed string, resume func()) {
	pid := s.SignalPDP(syscall.SIGSTOP)
	awaitStop(s.t, pid)
	answers := make(chan string, room+1)
	for range room + 1 {
		w := dial(s.t, c, nil)
		go func() { answers <- w.post(path, body); _ = w.Close() }()
	}
	shed = <-answers
	s.As("").Do("/healthz", "").Want(200, "alive")
	return shed, func() {
		rig.Check(s.t, syscall.Kill(pid, syscall.SIGCONT))
		for range room {
			if answer := <-answers; !strings.HasPrefix(answer, "200 {") || strings.Contains(answer, "overloaded") {
				s.t.Fatalf("within the limit: %.300s", answer)
			}
		}
	}
}

// awaitStop waits for each thread, as a signal takes effect some time after it is sent.
func awaitStop(t *testing.T, pid int) {
	rig.Await(t, "the PDP to stop", func() bool {
		files, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/status", pid))
		return !slices.ContainsFunc(files, func(file string) bool {
			status, _ := os.ReadFile(file)
			return !bytes.Contains(status, []byte("stopped"))
		})
	})
}

// wantShed checks that each protocol refuses in its own form.
func (s stalled) wantShed(cause string) {
	s.t.Helper()
	cause = regexp.QuoteMeta(cause)
	submission := string(rig.Must(os.ReadFile("../pep/internal/gt4/testdata/submission.xml"))(s.t))
	for _, c := range []struct{ path, body, want string }{
		{"/v1/events", submit("shed"), `{"error":".*` + cause + `.*"decision":"INDETERMINATE","permitted":false`},
		{wsdl.AuthzPath, callout("createManagedJob"), "Envelope.*" + cause},
		{wsdl.JobEventPath, submission, ":Server<.*" + cause},
		{"/xacml", xacmlWith(""), ">Indeterminate<.*processing-error.*" + cause},
		{"/xacml", xacmlJSONHead + "}}", `"Indeterminate".*processing-error.*` + cause},
		{evaluationPath, evaluationHead + "}", cause},
		{evaluationsPath, evaluationHead + `,"evaluations":[{},{}]}`, cause},
	} {
		wantText(s.t, dial(s.t, s.Client, nil).post(c.path, c.body), "^503 retry .*"+c.want)
	}
}

func TestLimitOfTheQueue(t *testing.T) {
	s := newStalled(t)
	l := s.limits[queueLimit]
	shed, resume := s.overfill(s.Client, l.value, "/v1/events", eventHead+"}")
	wantText(t, shed, "^503 retry .*"+l.refusal)
	s.wantShed(l.refusal)
	wantText(t, dial(t, s.lenient, nil).post("/v1/events", submit("j")), `^200 {.*"permitted":true.*`+l.refusal)
	wantText(t, dial(t, s.lenient, nil).post(wsdl.AuthzPath, callout("createManagedJob")), "^200 <.*"+permit)
	wantText(t, dial(t, s.lenient, nil).post("/v1/events", fact("Job_Concluded", "j")), "^503 retry")
	resume()
	s.WantCounts(rig.Counts{Events: l.value})
	s.Send(submit("shed"), "ALLOW")
}

func TestLimitsOfWhatWaits(t *testing.T) {
	s := newStalled(t)
	const small, counted = 32 << 10, 512 << 10
	l := s.limits[largeBodiesLimit]
	shed, resume := s.overfill(s.Client, l.value/counted, "/v1/check", filled(small+counted, submit("j"), " ", ""))
	wantText(t, shed, "^503 retry .*"+l.refusal)
	resume()

	// A caller that admits is not held to that limit, and so reaches the next.
	l = s.limits[queueSizeLimit]
	shed, resume = s.overfill(s.lenient, l.value>>20, "/v1/check", filled(1<<20-100, `{"action":"Submit_Job","user":"a","more":"`, "x", `"}`))
	wantText(t, shed, `^200 {.*"permitted":true.*`+l.refusal)
	resume()

	l = s.limits[inquiryLimit]
	shed, resume = s.overfill(s.Client, l.value, "/v1/explain?events=0", submit("j"))
	wantText(t, shed, "^503 retry .*"+l.refusal)
	resume()
	s.WantCounts(rig.Counts{})
}

func TestLimitOfConnections(t *testing.T) {
	s := newStalled(t)
	l := s.limits[connectionLimit]
	const health = "GET /healthz HTTP/1.1\r\nHost: a\r\n\r\n"
	neighbour := dial(t, s.Client, &net.TCPAddr{IP: net.IPv4(127, 0, 0, 2)})
	wantText(t, neighbour.send(strings.NewReader(health)), "^200")
	// Once answered, they may idle for longer than this test takes.
	idle := make([]wire, l.value-1)
	for i := range idle {
		idle[i] = dial(t, s.Client, nil)
		rig.Must(idle[i].Write([]byte(health)))(t)
	}
	for _, w := range idle {
		wantText(t, w.answer(), "^200")
	}
	if strings.Contains(s.Output(), l.refusal) {
		t.Error("a connection was closed within the limit")
	}
	s.As("").Do("/healthz", "").Want(200, "alive")
	s.Expect(l.refusal)
	s.Send(submit("j"), "ALLOW")
	wantText(t, neighbour.send(strings.NewReader(health)), "^200") // the oldest of all
}
