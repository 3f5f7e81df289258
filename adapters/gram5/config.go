// Package gram5 is the adapter for Globus GRAM5's fork job manager.
// docs/gram5.md describes it.
//
// The job manager's module runs as the job's owner, who can say on our socket
// whatever it can. So no request names a user or a process. The module starts each
// job under a keeper, a process that leads a new session and asks for admission:
// the kernel tells who and which process that is, and /proc for how long its job runs.
package gram5

import (
	_ "embed"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"strings"
	"text/template"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/internal/socket"
)

// Config holds the adapter's options.
type Config struct {
	socket                             string
	timeout, scanInterval, signalAfter time.Duration
	signals                            bool
}

// Flags registers the options, with their defaults.
func (c *Config) Flags(fs *flag.FlagSet) {
	fs.StringVar(&c.socket, "socket", "/run/heimdall/gram5.sock", "the Unix socket that the job manager's module calls")
	fs.DurationVar(&c.timeout, "timeout", 5*time.Second, "how long the module waits for an answer")
	fs.DurationVar(&c.scanInterval, "scan-interval", time.Second, "the time between looks at the jobs' processes")
	fs.BoolVar(&c.signals, "signals", true, "signal a job that the job manager has not stopped, where the server's account may")
	fs.DurationVar(&c.signalAfter, "signal-after", 15*time.Second, "how long the job manager has to stop a job; it polls every 10s")
}

func (c *Config) check() error {
	if err := socket.CheckPath(c.socket); err != nil {
		return fmt.Errorf("--socket %q: %w", c.socket, err)
	}
	switch {
	case c.timeout <= 0:
		return errors.New("--timeout must be above 0")
	case c.scanInterval <= 0:
		return errors.New("--scan-interval must be above 0")
	case c.signalAfter < 0:
		return errors.New("--signal-after must not be negative")
	}
	return nil
}

// Open checks the options and returns the adapter.
func (c *Config) Open(log *slog.Logger) (adapters.Adapter, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	return &adapter{config: *c, log: log, machine: procFS("/proc"), now: time.Now}, nil
}

//go:embed heimdall.pm
var module string

const service = "stderr_log,local_cred - /usr/sbin/globus-job-manager globus-job-manager" +
	" -conf /etc/globus/globus-gram-job-manager.conf -type heimdall\n"

// Files returns what a site installs.
func (c *Config) Files() ([]adapters.File, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	var text strings.Builder
	err := template.Must(template.New("module").Delims("<%", "%>").Parse(module)).Execute(&text, struct {
		Socket  string
		Timeout float64
	}{perlString(c.socket), c.timeout.Seconds()})
	return []adapters.File{
		{Name: "heimdall.pm", Where: "/usr/share/perl5/Globus/GRAM/JobManager/, beside fork.pm", Text: text.String()},
		{Name: "jobmanager-fork", Where: "/etc/grid-services/, in place of every service there that has -type fork", Text: service},
	}, err
}

func perlString(s string) string {
	return "'" + strings.NewReplacer(`\`, `\\`, `'`, `\'`).Replace(s) + "'"
}
