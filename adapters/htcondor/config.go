// Package htcondor enforces policies on an HTCondor schedd. It follows the global
// event log, lets a job start by setting a protected attribute, and acts through
// HTCondor's commands. docs/htcondor.md gives the set-up.
package htcondor

import (
	_ "embed"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"math"
	"regexp"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/runs"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/tail"
	"github.com/heimdall-pdp/heimdall/adapters/internal/command"
)

// Config holds the adapter's options.
type Config struct {
	eventLog, binDir, schedd, zone string
	priority                       int
	interval, timeout              time.Duration
}

// Flags registers the options, with their defaults.
func (c *Config) Flags(fs *flag.FlagSet) {
	fs.StringVar(&c.eventLog, "event-log", "/var/log/condor/EventLog", "the `PATH` of the schedd's global event log")
	fs.StringVar(&c.binDir, "bin-dir", "", "the `DIR` of condor_q and the other commands (default: search PATH)")
	fs.StringVar(&c.schedd, "schedd", "", "the `NAME` of the schedd, if it is not this machine's default")
	fs.StringVar(&c.zone, "tz", "Local", "the `ZONE` of the log's times, if they are not marked as UTC")
	fs.IntVar(&c.priority, "demote-priority", -1000, "the job priority that demote() sets")
	fs.DurationVar(&c.interval, "read-interval", 200*time.Millisecond, "how often the log is read")
	fs.DurationVar(&c.timeout, "command-timeout", 30*time.Second, "how long a command may take")
}

// HTCondor's configuration has no quoting: it would expand a $, and join a line that ends in a backslash.
var configPath = regexp.MustCompile(`^/[^\x00-\x1f\x7f$]*[^\x00-\x20\x7f$\\/]$`)

func (c *Config) check() (*time.Location, error) {
	zone, err := time.LoadLocation(c.zone)
	switch {
	case err != nil:
		err = fmt.Errorf("tz: unknown time zone %q; give a name such as Europe/Lisbon, UTC or Local", c.zone)
	case !configPath.MatchString(c.eventLog):
		err = fmt.Errorf("event-log: %q must be the absolute path of a file, without $ or control characters", c.eventLog)
	case strings.HasPrefix(c.schedd, "-"):
		err = fmt.Errorf("schedd: %q is not a schedd's name", c.schedd)
	case c.priority < math.MinInt32 || c.priority > math.MaxInt32:
		err = fmt.Errorf("demote-priority: %d does not fit in 32 bits", c.priority)
	case c.interval <= 0 || c.timeout <= 0:
		err = errors.New("read-interval and command-timeout must be above 0")
	}
	return zone, err
}

// Open checks the options and returns the adapter.
func (c *Config) Open(log *slog.Logger) (adapters.Adapter, error) {
	zone, err := c.check()
	if err != nil {
		return nil, err
	}
	return &adapter{
		config: *c, zone: zone, log: log, now: time.Now, events: tail.Log(c.eventLog), turn: make(chan struct{}, 1),
		schedd: schedd{command.Runner{Dir: c.binDir, Timeout: c.timeout}, c.schedd},
	}, nil
}

//go:embed site.conf
var siteConfig string

// Files returns what a site installs.
func (c *Config) Files() ([]adapters.File, error) {
	if _, err := c.check(); err != nil {
		return nil, err
	}
	return []adapters.File{{
		Name:  "90-heimdall.conf",
		Where: "in /etc/condor/config.d on the access point; then run condor_reconfig",
		Text:  fmt.Sprintf(siteConfig, c.eventLog, strings.Join(runs.Attributes, ", ")),
	}}, nil
}
