// Package shipped lists the adapters that are built into the program.
package shipped

import (
	"flag"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/adapters"
	"github.com/heimdall-pdp/heimdall/adapters/gram5"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor"
	"github.com/heimdall-pdp/heimdall/adapters/slurm"
)

type config interface {
	Flags(*flag.FlagSet)
	Open(*slog.Logger) (adapters.Adapter, error)
	Files() ([]adapters.File, error)
}

var kinds = map[string]func() config{
	"gram5":    func() config { return new(gram5.Config) },
	"htcondor": func() config { return new(htcondor.Config) },
	"slurm":    func() config { return new(slurm.Config) },
}

// Kinds returns the names of the adapters, in order.
func Kinds() []string { return slices.Sorted(maps.Keys(kinds)) }

// Adapter is a shipped adapter with its options.
type Adapter struct {
	config
	Options *flag.FlagSet
}

// New returns an adapter whose options have their defaults.
func New(kind string) (*Adapter, error) {
	if kinds[kind] == nil {
		return nil, fmt.Errorf("must be one of %s, not %q", strings.Join(Kinds(), ", "), kind)
	}
	a := &Adapter{kinds[kind](), flag.NewFlagSet(kind, flag.ContinueOnError)}
	a.Options.SetOutput(io.Discard)
	a.Flags(a.Options)
	return a, nil
}

// Set gives an option its value.
func (a *Adapter) Set(option, value string) error {
	if a.Options.Lookup(option) == nil {
		var known []string
		a.Options.VisitAll(func(f *flag.Flag) { known = append(known, f.Name) })
		return fmt.Errorf("%s has no option %q; it has %s", a.Options.Name(), option, strings.Join(known, ", "))
	}
	if err := a.Options.Set(option, value); err != nil {
		return fmt.Errorf("%s cannot be %q: %w", option, value, err)
	}
	return nil
}
