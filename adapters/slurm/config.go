// Package slurm is the adapter for Slurm. docs/slurm.md describes it.
//
// job_submit.lua asks before a job has an id, and leaves a token in the job's
// AdminComment. A sweep then holds the queue against the runs that the engine
// has open, and reports the differences.
package slurm

import (
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"path/filepath"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/internal/command"
	"github.com/heimdall-pdp/heimdall/adapters/internal/socket"
)

// maxTimeout stays within Slurm's default MessageTimeout, after which sbatch gives up.
const maxTimeout = 8 * time.Second

// Config holds the adapter's options.
type Config struct {
	socket, slurmUser, whenDown    string
	binDir, slurmConf, endLog      string
	timeout, interval, ticketGrace time.Duration
	arrayTickets                   int
}

// Flags registers the options.
func (c *Config) Flags(fs *flag.FlagSet) {
	fs.StringVar(&c.socket, "socket", "/run/heimdall/slurm.sock", "the `PATH` at which job_submit.lua asks")
	fs.StringVar(&c.slurmUser, "slurm-user", "slurm", "slurmctld's `USER`, by name or number; nobody else may ask")
	fs.DurationVar(&c.timeout, "timeout", 2*time.Second, "how long job_submit.lua waits for an answer")
	fs.StringVar(&c.whenDown, "when-down", "refuse", "what job_submit.lua does without an answer: refuse or admit")
	fs.StringVar(&c.endLog, "end-log", "", "the `FILE` in which jobcomp.lua keeps the ends that Slurm forgets")
	fs.DurationVar(&c.interval, "interval", 2*time.Second, "the least time between two readings of the queue")
	fs.IntVar(&c.arrayTickets, "array-tickets", 100, "how many tasks of an array are decided while sbatch waits")
	fs.DurationVar(&c.ticketGrace, "ticket-grace", 5*time.Second, "how long an admitted job may take to show in the queue")
	fs.StringVar(&c.binDir, "bin-dir", "", "the `FOLDER` of squeue, scontrol and scancel, if they are not on the PATH")
	fs.StringVar(&c.slurmConf, "slurm-conf", "", "the `FILE` that those commands take as slurm.conf")
}

func (c *Config) check() error {
	if err := socket.CheckPath(c.socket); err != nil {
		return fmt.Errorf("socket %q: %w", c.socket, err)
	}
	switch {
	case c.slurmUser == "":
		return errors.New("slurm-user must name slurmctld's user")
	case c.whenDown != "refuse" && c.whenDown != "admit":
		return fmt.Errorf("when-down must be refuse or admit, not %q", c.whenDown)
	case c.timeout <= 0 || c.timeout > maxTimeout:
		return fmt.Errorf("timeout must be above 0 and at most %v, as slurmctld waits meanwhile, not %v", maxTimeout, c.timeout)
	case c.interval <= 0:
		return fmt.Errorf("interval must be above 0, not %v", c.interval)
	case c.ticketGrace <= 0:
		return fmt.Errorf("ticket-grace must be above 0, not %v", c.ticketGrace)
	case c.arrayTickets < 1:
		return fmt.Errorf("array-tickets must be at least 1, not %d", c.arrayTickets)
	case c.endLog != "" && !filepath.IsAbs(c.endLog):
		return fmt.Errorf("end-log must be an absolute path, as slurmctld opens it too, not %q", c.endLog)
	}
	return nil
}

// Open checks the options and returns the adapter.
func (c *Config) Open(log *slog.Logger) (adapters.Adapter, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	return &adapter{config: *c, log: log, controller: newController(c.runner)}, nil
}

func (c *Config) runner(env ...string) runner {
	if c.slurmConf != "" {
		env = append(env, "SLURM_CONF="+c.slurmConf)
	}
	// These variables would narrow the queue, or change what is cancelled.
	return command.Runner{Dir: c.binDir, Env: env, Unset: []string{"SQUEUE_", "SCANCEL_", "SCONTROL_", "SLURM_CLUSTERS"}}.Run
}
