// Package slurm is the adapter for Slurm. docs/slurm.md describes it.
package slurm

import (
	"errors"
	"flag"
	"log/slog"

	"github.com/heimdall-pdp/heimdall/adapters"
)

// Config holds the adapter's options.
type Config struct{ socket string }

// Flags registers the options.
func (c *Config) Flags(fs *flag.FlagSet) {
	fs.StringVar(&c.socket, "socket", "/run/heimdall/slurm.sock", "the socket on which job_submit.lua asks")
}

// Open checks the options and returns the adapter.
func (c *Config) Open(*slog.Logger) (adapters.Adapter, error) { return nil, errors.ErrUnsupported }

// Files returns what a site installs.
func (c *Config) Files() ([]adapters.File, error) { return nil, errors.ErrUnsupported }
