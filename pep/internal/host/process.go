package host

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"

	goplugin "github.com/hashicorp/go-plugin"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/plugin"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// Process is one run of the PDP. [plugin.Client] describes its methods, but for the last two.
type Process interface {
	Handle(context.Context, pdp.Input) (pdp.Answer, error)
	Deploy(context.Context, []pdp.File) (pdp.Deployment, error)
	Outbox(context.Context, func(pdp.Action)) error
	Report(context.Context, pdp.Result) error
	Status(context.Context) (pdp.Status, error)
	Jobs(ctx context.Context, source string) (pdp.Jobs, error)
	Reconciled(ctx context.Context, source string, outage xspl.Time) error
	Doubt(ctx context.Context, source string) error
	Explain(context.Context, pdp.ExplainQuery) (pdp.Explanation, error)
	Usage(context.Context, pdp.UsageQuery) (pdp.Usage, error)
	Call(ctx context.Context, name string, query []byte) ([]byte, error)
	Backup(context.Context, io.Writer) error
	Pid() int
	Done() <-chan struct{}
	Close()
	// Busy reports whether it has worked since the last call.
	Busy() bool
	Kill()
}

type child struct {
	*plugin.Client
	activity
	process *os.Process
}

func (c *child) Kill() { _ = c.process.Kill() } // it fails only if it is gone

// Launcher starts a PDP. The context bounds the start, not the run.
type Launcher func(context.Context) (Process, error)

// Command launches a program with its arguments and more environment, whose log goes to log.
func Command(argv []string, log io.Writer, env ...string) Launcher {
	return func(ctx context.Context) (Process, error) {
		cmd, connected, err := Plugin(argv)
		if err != nil {
			return nil, err
		}
		defer connected()
		cmd.Env = append(cmd.Env, env...)
		client, err := plugin.Start(ctx, cmd, log)
		if err != nil {
			return nil, err
		}
		return &child{client, activity{pid: client.Pid()}, cmd.Process}, nil
	}
}

// Plugin prepares a plugin's process, with a folder for its socket. Call connected
// once it has started or failed to: the one connection lasts as long as the
// process, so without the file nobody else can connect, and a kill leaves nothing behind.
func Plugin(argv []string) (cmd *exec.Cmd, connected func(), err error) {
	dir, err := socketDir()
	if err != nil {
		return nil, nil, fmt.Errorf("make a folder for a plugin's socket: %w", err)
	}
	cmd = exec.Command(argv[0], argv[1:]...)
	cmd.Env = append(os.Environ(), goplugin.EnvUnixSocketDir+"="+dir)
	return cmd, func() { _ = os.RemoveAll(dir) }, nil
}

func socketDir() (string, error) {
	// A socket's path may have 103 bytes, of which the two random names take 36.
	const longestParent = 67
	parent := os.TempDir()
	if len(parent) > longestParent {
		parent = "/tmp"
	}
	return os.MkdirTemp(parent, "heimdall")
}
