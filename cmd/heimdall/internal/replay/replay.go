// Package replay runs a trace through policies and writes what would have happened.
package replay

import (
	"errors"
	"fmt"
	"io"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/trace"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/simulation"
	"github.com/heimdall-pdp/heimdall/xspl"
	"github.com/heimdall-pdp/heimdall/xspl/policy"
)

// Format is a form of output.
type Format string

// The formats.
const (
	Text      Format = "text"
	JSONLines Format = "jsonl"
	CSV       Format = "csv"
)

// MarshalText implements [encoding.TextMarshaler].
func (f Format) MarshalText() ([]byte, error) { return []byte(f), nil }

// UnmarshalText implements [encoding.TextUnmarshaler].
func (f *Format) UnmarshalText(text []byte) error {
	if *f = Format(text); *f != Text && *f != JSONLines && *f != CSV {
		return fmt.Errorf("must be %s, %s or %s", Text, JSONLines, CSV)
	}
	return nil
}

// output takes findings; finish returns the first error in writing any.
type output interface {
	add(*simulation.Finding)
	finish() error
}

// Run replays t from its start.
func Run(w io.Writer, t *trace.Trace, program *policy.Program, settings pdp.Settings, format Format) error {
	var out output
	switch format {
	case JSONLines:
		out = newJSONLines(w)
	case CSV:
		out = newCSV(w)
	default:
		out = newSummary(w, t.Name(), program)
	}
	out = runBehind(out)
	err := feed(simulation.New(program, settings, out.add), t)
	return errors.Join(err, out.finish())
}

func feed(s *simulation.Simulation, t *trace.Trace) error {
	last := xspl.Untimed
	for batch, err := range t.Batches() {
		if err != nil {
			return err
		}
		for _, entry := range batch {
			if err := s.Feed(entry.Event); err != nil {
				return fmt.Errorf("%s:%d: %w", t.Name(), entry.Line, err)
			}
			last = entry.Event.Time
		}
	}
	s.RunUntil(last)
	return nil
}
