package host

import (
	"context"
	"io"
	"os/exec"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/plugin"
)

// Process is one run of the PDP. [plugin.Client] describes its methods.
type Process interface {
	Handle(context.Context, pdp.Input) (pdp.Answer, error)
	Deploy(context.Context, []pdp.File) (pdp.Deployment, error)
	Outbox(context.Context, func(pdp.Action)) error
	Report(context.Context, pdp.Result) error
	Status(context.Context) (pdp.Status, error)
	Pid() int
	Done() <-chan struct{}
	Close()
}

// Launcher starts a PDP. The context bounds the start, not the run.
type Launcher func(context.Context) (Process, error)

// Command launches a program with its arguments, whose log goes to log.
func Command(argv []string, log io.Writer) Launcher {
	return func(ctx context.Context) (Process, error) {
		client, err := plugin.Start(ctx, exec.Command(argv[0], argv[1:]...), log)
		if err != nil {
			return nil, err
		}
		return client, nil
	}
}
