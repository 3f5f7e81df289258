package integration_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
	"github.com/heimdall-pdp/heimdall/pdp/natstest"
)

// The user stalled may not take a join's last step.
const natsUsers = `max_payload: 1024
	authorization { timeout: 30, users: [
		{user: node, password: s3cret},
		{user: stalled, password: s3cret, permissions: {publish: {deny: "$JS.API.STREAM.UPDATE.>"}}},
	] }`

const threeEver = `Ever = (PastEvents @{.action = "Submit_Job"}).COUNT; policy Three { ?R: ce.action = "Submit_Job" :: Ever < 3; }`

// mover moves stores into a domain and out of it.
type mover struct {
	t    *testing.T
	nats *natstest.Server
}

func newMover(t *testing.T) mover {
	t.Parallel()
	return mover{t, natstest.Start(t, natsUsers)}
}

func (m mover) url(user string) string { return "nats://" + user + ":s3cret@" + m.nats.Address }

func (m mover) flags() []string { return []string{"--nats", m.url("node"), "--replicas", "1"} }

func dataOf(s *rig.Server) string { return filepath.Join(s.Dir, "data") }

// run waits for a command, which must show no password.
func (m mover) run(code int, pattern string, args ...string) {
	m.t.Helper()
	p := rig.Start(m.t, args...)
	if p.Wait(code); !regexp.MustCompile(pattern).MatchString(p.Output()) || strings.Contains(p.Output(), "s3cret") {
		m.t.Fatalf("got %s\nwant %s", p.Output(), pattern)
	}
}

func (m mover) move(code int, pattern, verb string, s *rig.Server) {
	m.t.Helper()
	m.run(code, pattern, append([]string{"cluster", verb, "--data", dataOf(s)}, m.flags()...)...)
}

// serve moves a stopped server's data folder to a new server, and starts that.
func (m mover) serve(from *rig.Server, flags ...string) *rig.Server {
	m.t.Helper()
	s := rig.NewNode(m.t, threeEver, flags...)
	if from != nil {
		rig.Check(m.t, os.Rename(dataOf(from), dataOf(s)))
	}
	s.Start()
	rig.Await(m.t, "readiness", func() bool { return s.Do("/readyz", "").Code == 200 })
	return s
}

func (m mover) stop(s *rig.Server) {
	m.t.Helper()
	if s.Stop(); strings.Contains(s.Output(), "s3cret") {
		m.t.Error("the log has the password")
	}
}

func withID(job string) string {
	return fmt.Sprintf(`{"action":"Submit_Job","user":"alice","job":%q,"id":%[1]q}`, job)
}

// decide sends a submission until it is answered.
func decide(t *testing.T, s *rig.Server, job, want string) {
	t.Helper()
	rig.Await(t, "an answer", func() bool { return s.Do("/v1/events", withID(job)).Code != 503 })
	s.Send(withID(job), want)
}

func booksOf(t *testing.T, s *rig.Server) (books string) {
	t.Helper()
	for _, path := range []string{"/v1/decisions", "/v1/jobs", "/v1/versions", "/v1/policies"} {
		var reply rig.Reply
		rig.Await(t, path, func() bool { reply = s.Do(path, ""); return reply.Code == 200 })
		books += reply.Body
	}
	return books
}

func wantBooks(t *testing.T, s *rig.Server, want string) {
	if t.Helper(); booksOf(t, s) != want {
		t.Fatalf("got %s\nwant %s", booksOf(t, s), want)
	}
}

func TestAStoreMovesIntoAClusterAndBack(t *testing.T) {
	for name, flags := range map[string][]string{"whole": nil, "trimmed": {"--retention", "1s"}} {
		t.Run(name, func(t *testing.T) {
			m := newMover(t)
			lone := m.serve(nil, flags...)
			decide(t, lone, "1", "ALLOW")
			if flags != nil {
				rig.Await(t, "the decision to be erased", func() bool { return !strings.Contains(booksOf(t, lone), `"permitted"`) })
				m.stop(lone)
				lone = m.serve(lone)
			}
			decide(t, lone, "2", "ALLOW")
			books := booksOf(t, lone)
			m.stop(lone)

			m.move(0, `The domain has the store's \d+ records`, "join", lone)
			first := m.serve(lone, m.flags()...)
			second := m.serve(nil, m.flags()...)
			wantBooks(t, first, books)
			wantBooks(t, second, books)
			m.stop(first)
			decide(t, second, "3", "ALLOW")
			decide(t, second, "4", "DENY")
			books = booksOf(t, second)
			m.stop(second)

			// From a store that lags, from none, and without NATS.
			fresh := rig.NewNode(t, "")
			m.move(0, "stands alone", "leave", first)
			m.move(0, "stands alone", "leave", fresh)
			m.nats.Stop()
			m.run(0, "stands alone", "cluster", "leave", "--data", dataOf(second))
			for _, s := range []*rig.Server{first, fresh, second} {
				s = m.serve(s)
				wantBooks(t, s, books)
				decide(t, s, "2", "ALLOW")
				s.Do("/v1/events", withID("5")).Want(200, "Ever is 3,")
				m.stop(s)
			}
		})
	}
}

func TestAJoinThatIsKilledIsRunAgain(t *testing.T) {
	m := newMover(t)
	lone := m.serve(nil)
	for i := range 60 {
		decide(t, lone, fmt.Sprint(i), "")
	}
	books := booksOf(t, lone)
	m.stop(lone)

	conn := rig.Must(nats.Connect(m.url("node")))(t)
	defer conn.Close()
	js := rig.Must(jetstream.New(conn))(t)
	join := rig.Start(t, "cluster", "join", "--data", dataOf(lone), "--nats", m.url("stalled"), "--replicas", "1")
	rig.Await(t, "the join to begin", func() bool {
		stream, err := js.Stream(t.Context(), "HEIMDALL_default")
		return err == nil && stream.CachedInfo().State.Msgs > 1
	})
	join.Signal(syscall.SIGKILL)
	join.AwaitChildren()

	node := rig.NewNode(t, threeEver, m.flags()...)
	node.Launch()
	node.Expect("join has not finished")
	m.move(0, "61 records", "join", lone)
	node.Expect("this node leads")
	m.stop(node)
	wantBooks(t, m.serve(node, m.flags()...), books)
}

func TestMovesThatAreRefused(t *testing.T) {
	m := newMover(t)
	lone, none := m.serve(nil), rig.NewNode(t, "")
	decide(t, lone, "1", "ALLOW")
	books := booksOf(t, lone)
	m.stop(lone)
	join := []string{"cluster", "join", "--data", dataOf(lone)}
	m.run(1, "name the NATS servers", join...)
	m.run(1, "Authorization Violation", append(join, "--nats", m.url("nobody"))...)
	m.run(1, "too few NATS servers", append(join, "--nats", m.url("node"))...)
	m.move(1, "there is no store", "join", none)
	m.move(1, "deleted or never made", "leave", none)
	m.run(1, "there is no store", "cluster", "leave", "--data", dataOf(none))
	m.run(1, "stands alone already", "cluster", "leave", "--data", dataOf(lone))
	m.run(1, "has a history of its own", append(lone.Args("127.0.0.1:0"), m.flags()...)...)

	node := m.serve(nil, m.flags()...)
	m.move(1, "still leads", "leave", none)
	m.stop(node)
	m.move(1, "two histories cannot be merged", "join", lone)
	m.move(1, "stands alone already", "leave", lone)
	m.move(1, "a cluster's copy already", "join", node)
	m.run(1, "is a cluster's copy: give --nats", "serve", "--data", dataOf(node), "--policies", filepath.Join(node.Dir, "policies"), "--listen", "127.0.0.1:0")
	m.nats.Stop()
	m.move(1, "connect to NATS", "leave", node)
	wantBooks(t, m.serve(lone), books)
}
