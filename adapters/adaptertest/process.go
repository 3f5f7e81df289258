package adaptertest

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"sync"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/plugin"
)

// argsVariable holds the adapter's arguments, in the process that is to serve it.
const argsVariable = "HEIMDALL_ADAPTERTEST_ARGS"

func serveIfAsked(suite Suite) {
	encoded, asked := os.LookupEnv(argsVariable)
	if !asked {
		return
	}
	if err := serve(suite, encoded); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	os.Exit(0)
}

func serve(suite Suite, encoded string) error {
	var args []string
	if err := json.Unmarshal([]byte(encoded), &args); err != nil {
		return err
	}
	adapter, err := suite.Open(args)
	if err != nil {
		return err
	}
	return plugin.Serve(adapter)
}

// process is the adapter's, which is started again whenever it stops.
type process struct {
	test  string
	args  []string
	setup adapters.Setup
	host  *Host
	log   io.Writer

	stop    context.CancelFunc
	stopped chan struct{}

	mu     sync.Mutex
	client *plugin.Client
}

func (p *process) command() *exec.Cmd {
	levels := strings.Split(p.test, "/")
	for i, name := range levels {
		levels[i] = "^" + regexp.QuoteMeta(name) + "$"
	}
	self, _ := os.Executable() // if it fails, so does the command
	args, _ := json.Marshal(p.args)
	cmd := exec.Command(self, "-test.run="+strings.Join(levels, "/"))
	// The race detector would otherwise wait for a second at each exit.
	cmd.Env = []string{argsVariable + "=" + string(args), "GORACE=atexit_sleep_ms=0"}
	return cmd
}

func (p *process) up() {
	ctx, stop := context.WithCancel(context.Background())
	p.stop, p.stopped = stop, make(chan struct{})
	go func() {
		defer close(p.stopped)
		for {
			err := p.runOnce(ctx)
			select {
			case <-ctx.Done():
				return
			case <-time.After(pollInterval):
				_, _ = fmt.Fprintln(p.log, "starting the adapter again:", err)
			}
		}
	}()
}

func (p *process) runOnce(ctx context.Context) error {
	p.setup.Position = p.host.Position()
	client, err := plugin.Start(ctx, plugin.Program{Cmd: p.command(), Log: p.log}, p.setup, p.host)
	if err != nil {
		return err
	}
	defer client.Close()
	p.set(client)
	defer p.set(nil)
	select {
	case <-client.Done():
	case <-ctx.Done():
	}
	return client.Err()
}

func (p *process) set(client *plugin.Client) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.client = client
}

// current returns the client, or nil while the adapter is down.
func (p *process) current() *plugin.Client {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.client
}

// kill gives the adapter no time to tidy up.
func (p *process) kill() {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.client != nil {
		if running, err := os.FindProcess(p.client.Pid()); err == nil {
			_ = running.Kill() // it may have died already
			_ = running.Release()
		}
		p.client = nil
	}
}

// down stops the adapter until the next up.
func (p *process) down() {
	p.stop()
	<-p.stopped
}

// transcript is the adapter's standard error.
type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (l *transcript) Write(b []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(b)
}

func (l *transcript) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}
