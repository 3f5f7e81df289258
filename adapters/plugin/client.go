package plugin

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
	goplugin "github.com/hashicorp/go-plugin"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/plugin/internal/pb"
)

const (
	startTimeout = time.Minute
	stopTimeout  = 5 * time.Second
	// maxCalls is how many of an adapter's calls are served at once.
	maxCalls = 256
)

// Program is an adapter's process, yet to be started.
type Program struct {
	Cmd *exec.Cmd
	// SHA256, unless empty, is the digest that the program's file must have.
	SHA256 []byte
	// Log takes the process's standard error.
	Log io.Writer
}

// Client talks to one adapter process, and is safe for concurrent use.
type Client struct {
	process *goplugin.Client
	cmd     *exec.Cmd
	rpc     pb.AdapterClient
	life    context.Context
	end     context.CancelCauseFunc
	serving sync.WaitGroup
}

// Start runs a program, serves its calls from host, and returns once its adapter
// has started. The process exits by itself if ours dies.
func Start(ctx context.Context, program Program, setup adapters.Setup, host adapters.Host) (*Client, error) {
	config := &goplugin.ClientConfig{
		HandshakeConfig:  handshake,
		Plugins:          goplugin.PluginSet{pluginName: &grpcPlugin{}},
		Cmd:              program.Cmd,
		AllowedProtocols: []goplugin.Protocol{goplugin.ProtocolGRPC},
		StartTimeout:     startTimeout,
		Stderr:           program.Log,
		SyncStderr:       program.Log,
		Logger:           hclog.NewNullLogger(),
	}
	if len(program.SHA256) > 0 {
		config.SecureConfig = &goplugin.SecureConfig{Checksum: program.SHA256, Hash: sha256.New()}
	}
	c := &Client{process: goplugin.NewClient(config), cmd: program.Cmd}
	c.life, c.end = context.WithCancelCause(context.WithoutCancel(ctx))
	if _, err := c.process.Start(); err != nil {
		c.Close()
		return nil, notStarted(program.Cmd, err)
	}
	if err := c.connect(ctx, setup, host); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// notStarted says why a program, which has been waited for, did not shake hands.
func notStarted(cmd *exec.Cmd, err error) error {
	// The other lines are go-plugin's guesses.
	cause, _, _ := strings.Cut(err.Error(), "\n")
	switch {
	case errors.Is(err, goplugin.ErrChecksumsDoNotMatch):
		return fmt.Errorf("%s does not have the configured sha256, and was not run", cmd.Path)
	case cmd.Process == nil:
		return err
	case cmd.ProcessState != nil && cmd.ProcessState.ExitCode() > 0:
		cause = "it ended with " + cmd.ProcessState.String()
	}
	return fmt.Errorf("%s did not start as an adapter of version %d: %s", cmd.Path, adapters.Version, cause)
}

func (c *Client) connect(ctx context.Context, setup adapters.Setup, host adapters.Host) error {
	protocol, err := c.process.Client()
	if err != nil {
		return err
	}
	dispensed, err := protocol.Dispense(pluginName)
	if err != nil {
		return err
	}
	c.rpc, _ = dispensed.(pb.AdapterClient)
	stream, err := c.rpc.Run(c.life)
	if err != nil {
		return err
	}
	first := &pb.Setup{Name: text(setup.Name), Position: setup.Position, AdmitOnFailure: setup.AdmitOnFailure}
	if err := stream.Send(&pb.FromHost{What: &pb.FromHost_Setup{Setup: first}}); err != nil {
		return err
	}
	started := make(chan struct{})
	c.serving.Go(func() { c.end(c.serve(stream, host, sync.OnceFunc(func() { close(started) }))) })
	select {
	case <-started:
		return nil
	case <-c.life.Done():
		return c.Err()
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(startTimeout):
		return fmt.Errorf("the adapter did not start within %v", startTimeout)
	}
}

func (c *Client) serve(stream pb.Adapter_RunClient, host adapters.Host, started func()) error {
	var sending sync.Mutex
	for places := make(chan struct{}, maxCalls); ; {
		call, err := stream.Recv()
		switch {
		case errors.Is(err, io.EOF):
			return errors.New("the adapter has stopped")
		case err != nil:
			return plain(err)
		case call.GetStarted() != nil:
			started()
			continue
		}
		places <- struct{}{}
		c.serving.Go(func() {
			reply, err := answer(c.life, call, host)
			if reply.Call, reply.Fault = call.GetCall(), faultOf(err); err != nil {
				reply.Error = text(err.Error())
			}
			sending.Lock()
			defer sending.Unlock()
			_ = stream.Send(&pb.FromHost{What: &pb.FromHost_Reply{Reply: reply}}) // Recv tells why
			<-places
		})
	}
}

func answer(ctx context.Context, call *pb.FromAdapter, host adapters.Host) (*pb.Reply, error) {
	reply := &pb.Reply{}
	if size := max(len(call.GetSave()), len(call.GetReport().GetPosition())); size > adapters.MaxPosition {
		return reply, fmt.Errorf("%w: a position has at most %d bytes, not %d", adapters.ErrRejected, adapters.MaxPosition, size)
	}
	switch what := call.GetWhat().(type) {
	case *pb.FromAdapter_Report:
		r := what.Report
		e, err := toEvent(r.GetEvent())
		if err != nil {
			return reply, fmt.Errorf("%w: %w", adapters.ErrRejected, err)
		}
		a, err := host.Report(ctx, adapters.Report{Event: e, Ticket: r.GetTicket(), DryRun: r.GetDryRun(), Position: r.GetPosition()})
		reply.Answer = &pb.Answer{Decision: a.Decision.String(), Permitted: a.Permitted, Job: text(a.Job), Reason: text(a.Reason)}
		return reply, err
	case *pb.FromAdapter_Save:
		return reply, host.Save(ctx, what.Save)
	case *pb.FromAdapter_Open:
		jobs, err := host.Open(ctx)
		for _, job := range jobs {
			reply.Open = append(reply.Open, &pb.Job{Submission: fromEvent(job.Submission), Started: job.Started, Ticket: job.Ticket})
		}
		return reply, err
	default:
		return reply, fmt.Errorf("%w: this host does not know the call", adapters.ErrRejected)
	}
}

// plain drops gRPC's own words from an error.
func plain(err error) error {
	switch status.Code(err) {
	case codes.OK:
		return nil
	case codes.Unavailable: // the one connection lasts as long as the process
		return errors.New("its process has ended")
	default:
		return errors.New(status.Convert(err).Message())
	}
}

// Act is [adapters.Adapter.Act]. A call that does not get through is Retrying.
func (c *Client) Act(ctx context.Context, action adapters.Action) adapters.Result {
	result, err := c.rpc.Act(ctx, &pb.Action{Kind: string(action.Kind), Event: fromEvent(action.Event), Reason: text(action.Reason)})
	if err != nil {
		return adapters.Result{Status: adapters.Retrying, Detail: "the adapter did not answer: " + plain(err).Error()}
	}
	switch s := adapters.Status(result.GetStatus()); s {
	case adapters.Done, adapters.Retrying, adapters.Failed, adapters.Unsupported:
		return adapters.Result{Status: s, Detail: result.GetDetail()}
	default:
		return adapters.Result{Status: adapters.Failed, Detail: fmt.Sprintf("the adapter gave the unknown status %q", s)}
	}
}

// Jobs is [adapters.Adapter.Jobs].
func (c *Client) Jobs(ctx context.Context) ([]string, error) {
	names, err := c.rpc.Jobs(ctx, &pb.Empty{})
	return names.GetJobs(), plain(err)
}

// Pid returns the id of the adapter's process.
func (c *Client) Pid() int { return c.cmd.Process.Pid }

// Done is closed when the adapter has failed or died, or the client is closed.
func (c *Client) Done() <-chan struct{} { return c.life.Done() }

// Err tells why Done is closed.
func (c *Client) Err() error { return context.Cause(c.life) }

// Close stops the process, kills one that does not stop, and returns once none
// of its calls is being served.
func (c *Client) Close() {
	c.end(errors.New("the adapter was closed"))
	c.serving.Wait()
	if c.rpc != nil {
		// go-plugin would wait for ever on a process that hangs.
		defer time.AfterFunc(stopTimeout, func() { _ = c.cmd.Process.Kill() }).Stop()
	}
	c.process.Kill()
}
