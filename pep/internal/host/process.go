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

// Process is one run of the PDP. [plugin.Client] describes its methods.
type Process interface {
	Handle(context.Context, pdp.Input) (pdp.Answer, error)
	Deploy(context.Context, []pdp.File) (pdp.Deployment, error)
	Outbox(context.Context, func(pdp.Action)) error
	Report(context.Context, pdp.Result) error
	Status(context.Context) (pdp.Status, error)
	Jobs(ctx context.Context, source string) (pdp.Jobs, error)
	Reconciled(ctx context.Context, source string, outage xspl.Time) error
	Explain(context.Context, pdp.ExplainQuery) (pdp.Explanation, error)
	Usage(context.Context, pdp.UsageQuery) (pdp.Usage, error)
	Pid() int
	Done() <-chan struct{}
	Close()
}

// Launcher starts a PDP. The context bounds the start, not the run.
type Launcher func(context.Context) (Process, error)

// Command launches a program with its arguments, whose log goes to log.
func Command(argv []string, log io.Writer) Launcher {
	return func(ctx context.Context) (Process, error) {
		dir, err := socketDir()
		if err != nil {
			return nil, fmt.Errorf("make a folder for the PDP's socket: %w", err)
		}
		// The one connection lasts as long as the process. Without its file,
		// nobody else can connect, and a kill leaves nothing behind.
		defer func() { _ = os.RemoveAll(dir) }()
		cmd := exec.Command(argv[0], argv[1:]...)
		cmd.Env = append(os.Environ(), goplugin.EnvUnixSocketDir+"="+dir)
		client, err := plugin.Start(ctx, cmd, log)
		if err != nil {
			return nil, err
		}
		return client, nil
	}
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
