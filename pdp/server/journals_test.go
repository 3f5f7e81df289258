package server_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/admin"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
	"github.com/heimdall-pdp/heimdall/pdp/natstest"
	"github.com/heimdall-pdp/heimdall/pdp/plugin"
	"github.com/heimdall-pdp/heimdall/pdp/server"
)

// TestMain is also the PDP's process, with a folder, a retention and a URL for its arguments.
func TestMain(m *testing.M) {
	if os.Getenv(wire.Handshake.MagicCookieKey) == "" {
		os.Exit(m.Run())
	}
	settings, log := pdp.DefaultSettings(), slog.New(slog.NewTextHandler(os.Stderr, nil))
	var err error
	if settings.Retention, err = time.ParseDuration(os.Args[2]); err == nil && os.Args[3] == "" {
		err = server.Serve(context.Background(), os.Args[1], settings, log)
	} else if err == nil {
		err = server.ServeNode(context.Background(), os.Args[1], settings, pdp.NATS{URL: os.Args[3], Domain: "test", Replicas: 1}, log)
	}
	if err != nil {
		log.Error(err.Error())
	}
}

// contract is what the suite uses of a [plugin.Client].
type contract interface {
	admin.PDP
	Handle(context.Context, pdp.Input) (pdp.Answer, error)
	Deploy(context.Context, []pdp.File) (pdp.Deployment, error)
	Outbox(context.Context, func(pdp.Action)) error
	Report(context.Context, pdp.Result) error
	Status(context.Context) (pdp.Status, error)
	Jobs(context.Context, string) (pdp.Jobs, error)
	Backup(context.Context, io.Writer) error
	Explain(context.Context, pdp.ExplainQuery) (pdp.Explanation, error)
	Usage(context.Context, pdp.UsageQuery) (pdp.Usage, error)
}

// journal is one way to keep the history, with its PDP processes. The last is the one that is asked.
type journal struct {
	t       *testing.T
	url     string
	folders []string
	running []*plugin.Client
	stop    func()
}

func newJournal(t *testing.T, url string, nodes int) *journal {
	j := &journal{t: t, url: url}
	for range nodes {
		j.folders = append(j.folders, t.TempDir())
	}
	j.start(0)
	t.Cleanup(func() { j.stop() })
	return j
}

func (j *journal) start(retention time.Duration) {
	var hosts sync.WaitGroup
	ctx, cancel := context.WithCancel(j.t.Context())
	j.running, j.stop = nil, func() {
		cancel()
		hosts.Wait()
		for _, c := range slices.Backward(j.running) {
			c.Close()
		}
	}
	for _, folder := range j.folders {
		cmd := exec.Command(os.Args[0], folder, retention.String(), j.url)
		cmd.Env = []string{"GORACE=atexit_sleep_ms=0 halt_on_error=1"}
		c, err := plugin.Start(ctx, cmd, j.t.Output())
		if err != nil {
			j.t.Fatal(err)
		}
		j.running = append(j.running, c)
		hosts.Go(func() { // timers wait for a host
			for ; ctx.Err() == nil; time.Sleep(10 * time.Millisecond) {
				_ = c.Outbox(ctx, func(pdp.Action) {})
			}
		})
		if _, err := patiently(func() (pdp.Status, error) { return c.Status(ctx) }); err != nil { // so that the first leads
			j.t.Fatal(err)
		}
	}
}

func (j *journal) asked() *plugin.Client { return j.running[len(j.running)-1] }

// patiently makes a call again while the PDP is unavailable, as the contract allows.
func patiently[T any](call func() (T, error)) (T, error) {
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		if result, err := call(); !errors.Is(err, pdp.ErrUnavailable) || time.Now().After(deadline) {
			return result, err
		}
	}
}

func TestEachJournalConforms(t *testing.T) {
	for name, nodes := range map[string]int{"embedded": 0, "leader": 1, "follower": 2} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var url string
			if nodes > 0 {
				url = natstest.Start(t, "").URL()
			}
			j := newJournal(t, url, max(nodes, 1))
			status, err := patiently(func() (pdp.Status, error) { return j.asked().Status(t.Context()) })
			if c := status.Cluster; err != nil || (c == nil) != (nodes == 0) || c != nil && (c.Node == c.Leader) != (nodes == 1) {
				t.Fatalf("the node that is asked is not the %s: %+v, %v", name, c, err)
			}
			for _, p := range promises {
				if err := try(j, p, func(c contract) contract { return c }); err != nil {
					t.Errorf("%s: %v", p.name, err)
				}
			}
		})
	}
}

func TestTheSuiteCatchesAFaultyJournal(t *testing.T) {
	t.Parallel()
	j := newJournal(t, "", 1)
	for _, p := range promises {
		if err := try(j, p, func(c contract) contract { return faulty{c, p.fault} }); !errors.As(err, new(breach)) {
			t.Errorf("%s: with the fault that it %s, got %v", p.name, p.fault, err)
		}
	}
}

// try returns a breach, or another error if the PDP could not be asked.
func try(j *journal, p promise, wrap func(contract) contract) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			if err, _ = cause.(error); err == nil {
				err = fmt.Errorf("%v", cause)
			}
		}
	}()
	s := &site{contract: wrap(j.asked()), ctx: j.t.Context(), user: newName()}
	s.restart = func(retention time.Duration) {
		j.stop()
		j.start(retention)
		s.contract = wrap(j.asked())
	}
	s.deploy("")
	p.check(s)
	return nil
}
