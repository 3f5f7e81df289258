package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
	"google.golang.org/grpc/codes"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
	"github.com/heimdall-pdp/heimdall/pdp/natstest"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func TestMain(m *testing.M) {
	_ = flag.Set("test.parallel", "6") // the tests mostly wait; -parallel beats this
	goleak.VerifyTestMain(m)
}

var quiet = slog.New(slog.DiscardHandler)

// counter refuses a Count, and says in its reason how many jobs there have been.
const counter = `request Count {} N = (PastEvents @{.action = "Submit_Job"}).COUNT; policy P { ?R: ce.action = "Count" :: N < 0; }`

func must(t *testing.T, err error) {
	if t.Helper(); err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	if t.Helper(); err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got %v, want an error with %q", err, text)
	}
}

// await calls try until it gives no error.
func await(t *testing.T, try func() error) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		if err := try(); err == nil || time.Now().After(deadline) {
			must(t, err)
			return
		}
	}
}

func unless(ok bool, format string, args ...any) error {
	if ok {
		return nil
	}
	return fmt.Errorf(format, args...)
}

// domain has a server of its own.
type domain struct {
	t        *testing.T
	server   *natstest.Server
	config   pdp.NATS
	settings pdp.Settings
}

func newDomain(t *testing.T, config string) domain {
	t.Parallel()
	server, settings := natstest.Start(t, config), pdp.DefaultSettings()
	return domain{t, server, pdp.NATS{URL: server.URL(), Domain: "test", Replicas: 1}, settings}
}

func (d domain) bus() *bus {
	b, err := connect(d.config, "test", true, quiet)
	must(d.t, err)
	d.t.Cleanup(b.conn.Close)
	return b
}

func (d domain) journal() (j *journal) {
	b := d.bus()
	await(d.t, func() (err error) { j, err = b.openJournal(d.t.Context(), true); return err })
	return j
}

type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (r *transcript) Write(b []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.text.Write(b)
}

func (r *transcript) String() string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.text.String()
}

// node is a running one, whose calls outlast a change of leader.
type node struct {
	*Node
	t    *testing.T
	said *transcript
	stop func()
}

// launch does not wait for NATS.
func (d domain) launch(data string) node {
	d.t.Helper()
	said := new(transcript)
	started, err := Start(d.t.Context(), data, d.settings, d.config, slog.New(slog.NewTextHandler(said, nil)))
	must(d.t, err)
	n := node{started, d.t, said, sync.OnceFunc(started.Close)}
	d.t.Cleanup(func() {
		if n.stop(); d.t.Failed() {
			d.t.Logf("node %s:\n%s", n.member.GetName(), said)
		}
	})
	return n
}

// start returns once the node has a leader and a copy.
func (d domain) start(data string) node {
	d.t.Helper()
	n := d.launch(data)
	await(d.t, func() error { return unless(n.link.Load() != nil && n.local.Load() != nil, "%v", n.unlinked()) })
	return n
}

// found starts the first node, with the policy counter.
func (d domain) found() node {
	n := d.start(d.t.TempDir())
	n.deploy(pdp.File{Name: "counter.xspl", Text: counter})
	return n
}

func (n node) awaitLead() {
	n.t.Helper()
	await(n.t, func() error { return unless(n.leading.Load() != nil && n.link.Load() != nil, "the node does not lead") })
}

func (n node) awaitLog(text string) {
	n.t.Helper()
	await(n.t, func() error { return unless(strings.Contains(n.said.String(), text), "the log lacks %q", text) })
}

func (n node) deploy(files ...pdp.File) *pb.Deployment {
	n.t.Helper()
	d, err := n.Deploy(n.t.Context(), wire.FromFiles(files))
	must(n.t, err)
	return d
}

// try returns the last answer, or the first error that is not about an input itself.
func (n node) try(inputs ...pdp.Input) (pdp.Answer, error) {
	replies, err := n.decide(wire.Map(inputs, wire.FromInput))()
	if err != nil {
		return pdp.Answer{}, err
	}
	for _, reply := range replies {
		if codes.Code(reply.GetCode()) == codes.Unavailable {
			return pdp.Answer{}, errors.New(reply.GetError())
		}
	}
	return wire.ToAnswer(replies[len(replies)-1].GetAnswer()), nil
}

func (n node) send(inputs ...pdp.Input) (answer pdp.Answer) {
	n.t.Helper()
	await(n.t, func() (err error) { answer, err = n.try(inputs...); return err })
	return answer
}

func submission(more ...xspl.Attribute) pdp.Input {
	job := rand.Text()
	return pdp.Input{Event: xspl.NewEvent(xspl.SubmitJob, append(more, xspl.FieldJob.Text(job), xspl.FieldID.Text(job))...)}
}

// submit makes a message of the stream for each job.
func (n node) submit(jobs int) {
	n.t.Helper()
	for range jobs {
		n.send(submission())
	}
}

// copyOf returns the node's copy, once that has all that was acknowledged.
func (n node) copyOf() (local *replica) {
	n.t.Helper()
	await(n.t, func() (err error) {
		if local, err = n.current(n.t.Context()); err == nil && n.link.Load() == nil {
			err = n.unlinked()
		}
		return err
	})
	return local
}

// probe is a dry run on a copy, without the leader.
func (r *replica) probe(event xspl.Event) (string, error) {
	replies, wait := r.Engine.Handle([]pdp.Input{{Event: event, DryRun: true}})
	if err := wait(); err != nil {
		return "", err
	}
	return replies[0].Answer.String(), replies[0].Err
}

func (n node) wantCount(want int) {
	n.t.Helper()
	await(n.t, func() error {
		got, err := n.copyOf().probe(xspl.NewEvent("Count"))
		return errors.Join(err, unless(strings.Contains(got, fmt.Sprintf("N is %d,", want)), "got %s, want %d", got, want))
	})
}

// runTimers subscribes to the outbox as a host does, until the node closes.
func (n node) runTimers() {
	n.workers.Go(func() {
		for pause(n.life, 10*time.Millisecond) {
			if local := n.local.Load(); local != nil {
				_ = local.Engine.Outbox(n.life, func(pdp.Action) error { return nil })
			}
		}
	})
}

// recordsIn is for a stopped node.
func recordsIn(t *testing.T, data string) uint64 {
	t.Helper()
	s, err := store.Open(context.Background(), store.Dir(data), quiet)
	must(t, err)
	defer func() { must(t, s.Close()) }()
	return s.Records()
}
