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

// lister writes a line for each finding, or for each change.
type lister interface {
	output
	change(*Change)
}

// unlisted is the lister of the text, which is written at the end.
type unlisted struct{}

func (unlisted) add(*simulation.Finding) {}
func (unlisted) change(*Change)          {}
func (unlisted) finish() error           { return nil }

// Replay says what to run over a trace, and what to write.
type Replay struct {
	Program  *policy.Program
	Settings pdp.Settings
	Format   Format
	// Against are the old policies, or nil. With them, the changes are written
	// in place of the findings.
	Against *policy.Program
	// Watcher follows the simulation of Program, unless it is nil.
	Watcher Watcher
}

// Result is what a replay found.
type Result struct {
	Trace string
	// Summary is nil if the replay had no use for one: it lists findings, and has no Watcher.
	Summary *Summary
	// Comparison is nil without old policies.
	Comparison *Comparison
}

// Run replays t from its start.
func (r Replay) Run(w io.Writer, t *trace.Trace) (*Result, error) {
	var list lister = unlisted{}
	switch r.Format {
	case JSONLines:
		list = newJSONLines(w)
	case CSV:
		list = newCSV(w, r.Against != nil)
	}
	result := &Result{Trace: t.Name(), Summary: newSummary(r.Program)}
	var err error
	if r.Against != nil {
		err = errors.Join(r.compare(t, result, list), list.finish())
	} else {
		var out output = counted{result.Summary, list}
		if r.Format != Text && r.Watcher == nil {
			out, result.Summary = list, nil
		}
		out = runBehind(out)
		err = feed(r.simulate(out.add), t)
		err = errors.Join(err, out.finish())
	}
	if err == nil && r.Format == Text {
		err = writeText(w, result)
	}
	return result, err
}

// counted is an output whose findings go into a summary too.
type counted struct {
	summary *Summary
	output
}

func (c counted) add(f *simulation.Finding) {
	c.summary.add(f)
	c.output.add(f)
}

func (r Replay) compare(t *trace.Trace, result *Result, list lister) error {
	comparison := &Comparison{Old: newSummary(r.Against), users: map[string]*UserChanges{}}
	result.Comparison = comparison
	c := newComparer(func(change *Change) {
		comparison.add(change)
		list.change(change)
	})
	c.sides[oldSide] = simulation.New(r.Against, r.Settings, func(f *simulation.Finding) {
		comparison.Old.add(f)
		c.found(oldSide, f)
	})
	c.sides[newSide] = r.simulate(func(f *simulation.Finding) {
		result.Summary.add(f)
		c.found(newSide, f)
	})
	return feed(c, t)
}

// driver is a simulation, or something around one. RunUntil is called once, at the end.
type driver interface {
	Feed(xspl.Event) error
	RunUntil(xspl.Time)
}

func feed(s driver, t *trace.Trace) error {
	last := xspl.Untimed
	if err := t.Each(func(e xspl.Event) error {
		last = e.Time
		return s.Feed(e)
	}); err != nil {
		return err
	}
	s.RunUntil(last)
	return nil
}
