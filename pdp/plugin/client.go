// Package plugin is the host's side of the PDP's go-plugin boundary.
package plugin

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
	goplugin "github.com/hashicorp/go-plugin"
	"google.golang.org/grpc"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
	"github.com/heimdall-pdp/heimdall/xspl"
)

const (
	// startTimeout is long because a PDP reads its store before it answers.
	startTimeout = time.Hour
	// stopTimeout leaves time to write a large checkpoint. Nothing is lost without one.
	stopTimeout = time.Minute
)

// Client talks to one PDP process, and is safe for concurrent use. Its errors
// are of the kinds that package pdp lists.
type Client struct {
	process  *goplugin.Client
	rpc      pb.PDPClient
	lifeline *os.File
	cmd      *exec.Cmd
	events   *pipeline
}

// Start runs cmd as the PDP and returns once it has opened its store, or ctx
// ends. The PDP's log goes to log. The process exits by itself if ours dies.
func Start(ctx context.Context, cmd *exec.Cmd, log io.Writer) (*Client, error) {
	theirs, ours, err := os.Pipe()
	if err != nil {
		return nil, fmt.Errorf("start the PDP: %w", err)
	}
	cmd.ExtraFiles = []*os.File{theirs}
	stderr := &lastLine{to: log}
	c := &Client{cmd: cmd, lifeline: ours, process: goplugin.NewClient(&goplugin.ClientConfig{
		HandshakeConfig:  wire.Handshake,
		Plugins:          goplugin.PluginSet{wire.PluginName: &wire.Plugin{}},
		Cmd:              cmd,
		AllowedProtocols: []goplugin.Protocol{goplugin.ProtocolGRPC},
		StartTimeout:     startTimeout,
		GRPCDialOptions:  []grpc.DialOption{grpc.WithStaticStreamWindowSize(wire.WindowBytes), grpc.WithStaticConnWindowSize(wire.WindowBytes)},
		Stderr:           stderr,
		Logger:           hclog.NewNullLogger(),
	})}
	keep := context.AfterFunc(ctx, func() { _ = ours.Close() })
	err = c.connect()
	keep()
	_ = theirs.Close()
	if err != nil {
		c.Close()
		if cause := stderr.String(); cause != "" {
			err = errors.New(cause) // go-plugin only knows that the handshake failed
		}
		return nil, fmt.Errorf("start the PDP: %w", err)
	}
	return c, nil
}

func (c *Client) connect() error {
	protocol, err := c.process.Client()
	if err != nil {
		return err
	}
	dispensed, err := protocol.Dispense(wire.PluginName)
	if err != nil {
		return err
	}
	c.rpc, _ = dispensed.(pb.PDPClient)
	c.events, err = openPipeline(c.rpc)
	return err
}

// Pid returns the id of the PDP's process.
func (c *Client) Pid() int { return c.cmd.Process.Pid }

// Done is closed when the PDP has died or the client is closed.
func (c *Client) Done() <-chan struct{} { return c.events.ctx.Done() }

// Close stops the PDP and waits until it has let go of its store. One that
// does not stop is killed.
func (c *Client) Close() {
	if c.events != nil {
		c.events.stop(errors.New("it is shutting down"))
	}
	_ = c.lifeline.Close()
	// go-plugin would allow it two seconds, and would itself wait for ever on
	// a process that hangs.
	for deadline := time.Now().Add(stopTimeout); c.cmd.Process != nil && !c.process.Exited(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			_ = c.cmd.Process.Kill()
			break
		}
	}
	c.process.Kill()
}

// Handle decides a request or records a fact, and returns once that is on
// disk. Concurrent calls share one stream and one commit.
func (c *Client) Handle(ctx context.Context, in pdp.Input) (pdp.Answer, error) {
	return c.events.call(ctx, wire.FromInput(in))
}

// Deploy tells the PDP the files of the policies folder, and returns once they are
// in force, but for those that have been edited through package admin.
// If the files have errors, ErrInvalid lists them and the old policies
// stay.
func (c *Client) Deploy(ctx context.Context, files []pdp.File) (pdp.Deployment, error) {
	d, err := c.rpc.Deploy(ctx, wire.FromFiles(files))
	return pdp.Deployment{Policies: d.GetPolicies(), Warnings: d.GetWarnings(), Changed: d.GetChanged()}, wire.CallError(err)
}

// Outbox calls deliver with each pending action and then with each new one,
// once each, until ctx ends or the PDP dies. An action stays pending, and
// comes again on the next call, until a result other than Retrying is reported.
// No timer fires before the first call.
func (c *Client) Outbox(ctx context.Context, deliver func(pdp.Action)) error {
	stream, err := c.rpc.Outbox(ctx, &pb.Empty{})
	if err != nil {
		return wire.CallError(err)
	}
	for {
		message, err := stream.Recv()
		if err != nil {
			return wire.CallError(err)
		}
		action, err := wire.ToAction(message)
		if err != nil {
			return wire.CallError(err)
		}
		deliver(action)
	}
}

// Report records the result of an attempt at an action. A result for an
// action that is no longer pending is ignored.
func (c *Client) Report(ctx context.Context, result pdp.Result) error {
	_, err := c.rpc.Report(ctx, wire.FromResult(result))
	return wire.CallError(err)
}

// Status returns the state of the PDP.
func (c *Client) Status(ctx context.Context) (pdp.Status, error) {
	s, err := c.rpc.GetStatus(ctx, &pb.Empty{})
	return wire.ToStatus(s), wire.CallError(err)
}

// Backup writes a backup of all that has been acknowledged. Decisions go on meanwhile.
func (c *Client) Backup(ctx context.Context, w io.Writer) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := c.rpc.Backup(ctx, &pb.Empty{})
	for err == nil {
		var part *pb.Bytes
		if part, err = stream.Recv(); err == nil {
			if _, err := w.Write(part.GetBytes()); err != nil {
				return err
			}
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return wire.CallError(err)
}

// Jobs returns a source's open jobs.
func (c *Client) Jobs(ctx context.Context, source string) (pdp.Jobs, error) {
	reply, err := c.rpc.GetJobs(ctx, &pb.Source{Name: wire.Text(source)})
	jobs := pdp.Jobs{Outage: xspl.Time(reply.GetOutage()), Since: xspl.Time(reply.GetSince()), Position: string(reply.GetPosition())}
	for _, job := range reply.GetOpen() {
		submission, err := wire.ToEvent(job.GetSubmission())
		if err != nil {
			return pdp.Jobs{}, wire.CallError(err)
		}
		jobs.Open = append(jobs.Open, pdp.Job{Submission: submission, Started: job.GetStarted(), Ticket: job.GetTicket()})
	}
	return jobs, wire.CallError(err)
}

// Reconciled says that a source has reported the end of each job that ended in
// an outage, so that its re-evaluations may go on. It is ignored if there has
// been another outage since.
func (c *Client) Reconciled(ctx context.Context, source string, outage xspl.Time) error {
	_, err := c.rpc.Reconciled(ctx, &pb.Source{Name: wire.Text(source), Outage: int64(outage)})
	return wire.CallError(err)
}

// Doubt says that a reconciling source may be missing the ends of its jobs. Until
// it has reconciled, they are not re-evaluated and their users' jobs not stopped.
func (c *Client) Doubt(ctx context.Context, source string) error {
	_, err := c.rpc.Doubt(ctx, &pb.Source{Name: wire.Text(source)})
	return wire.CallError(err)
}

// lastLine passes the PDP's log on in whole lines, and remembers the last.
type lastLine struct {
	to io.Writer

	mu      sync.Mutex
	partial []byte
	last    string
}

func (l *lastLine) Write(b []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.partial = append(l.partial, b...); len(b) > 0 && b[len(b)-1] == '\n' {
		l.last = strings.TrimSpace(string(l.partial))
		_, _ = l.to.Write(l.partial) // a full log must not stop decisions
		l.partial = l.partial[:0]
	}
	return len(b), nil
}

func (l *lastLine) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return strings.TrimPrefix(l.last, "heimdall: ")
}
