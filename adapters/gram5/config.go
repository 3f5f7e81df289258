// Package gram5 is the adapter for Globus GRAM5's fork job manager.
package gram5

import (
	"errors"
	"flag"
	"log/slog"

	"github.com/heimdall-pdp/heimdall/adapters"
)

// Config holds the adapter's options.
type Config struct {
	socket string
}

// Flags registers the options, with their defaults.
func (c *Config) Flags(fs *flag.FlagSet) {
	fs.StringVar(&c.socket, "socket", "/run/heimdall/gram5.sock", "the Unix socket that the job manager's module calls")
}

// Open checks the options and returns the adapter.
func (c *Config) Open(*slog.Logger) (adapters.Adapter, error) {
	return nil, errors.ErrUnsupported
}

// Files returns what a site installs.
func (c *Config) Files() ([]adapters.File, error) {
	return nil, errors.ErrUnsupported
}
