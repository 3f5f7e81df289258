// Package htcondor enforces policies on an HTCondor schedd, and reads its logs as traces.
package htcondor

import (
	"errors"
	"flag"
	"log/slog"

	"github.com/heimdall-pdp/heimdall/adapters"
)

// Config holds the adapter's options.
type Config struct{ eventLog string }

// Flags registers the options.
func (c *Config) Flags(fs *flag.FlagSet) {
	fs.StringVar(&c.eventLog, "event-log", "/var/log/condor/EventLog", "the `PATH` of the schedd's global event log")
}

// Open checks the options.
func (c *Config) Open(*slog.Logger) (adapters.Adapter, error) {
	return nil, errors.New("the HTCondor adapter cannot follow a schedd yet")
}

// Files returns what a site installs.
func (c *Config) Files() ([]adapters.File, error) { return nil, nil }
