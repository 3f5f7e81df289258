// Package sacct reads the output of Slurm's sacct --parsable2 as events.
// docs/traces.md says how each column is taken.
package sacct

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"strings"
	"time"

	"github.com/heimdall-pdp/heimdall/adapters/internal/joblog"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// command makes a dump that has all that is read.
const command = "TZ=UTC sacct --allusers --allocations --duplicates --parsable2 --starttime now-365days " +
	"--format JobID,Cluster,User,Account,Partition,Submit,Start,End,Elapsed,Timelimit,NCPUS,ReqCPUS,State,ExitCode,NodeList,JobName"

// Options say what a dump does not say of itself.
type Options struct {
	// Columns name those of the rows before any header, as sacct's --format
	// does. Without them, such rows have the 26 columns that XDMoD asks for.
	Columns []string
	// Zone is that of the times which name none; nil is UTC.
	Zone *time.Location
}

// Detect reports whether a log whose first line that is neither blank nor a
// comment is this one is meant to be sacct's output.
func Detect(line string) bool {
	_, isHeader := parseHeader(line)
	return isHeader || strings.Contains(line, "|")
}

// Read takes a whole dump as numbered lines. It returns the events in time
// order, each with the number of its job's line, and how many they are. The
// first line that cannot be read is an error that starts with file:line.
func (o Options) Read(file string, lines iter.Seq2[int, string]) (events iter.Seq2[int, xspl.Event], count int, err error) {
	d := dump{file: file, zone: cmp.Or(o.Zone, time.UTC), layout: newLayout(xdmodColumns, "|", true), guessed: true}
	if len(o.Columns) > 0 {
		d.layout, d.guessed = newLayout(o.Columns, "|", true), false
		if err := d.layout.check(); err != nil {
			return nil, 0, fmt.Errorf("%s: --columns: %w", file, err)
		}
	}
	for number, text := range lines {
		if err := d.add(line{number, text}); err != nil {
			return nil, 0, err
		}
	}
	switch {
	case d.unreadErr != nil:
		return nil, 0, d.at(d.unread[0].number, fmt.Errorf(
			"%w; with no header, rows are taken to have XDMoD's %d columns: name others with --columns", d.unreadErr, len(xdmodColumns)))
	case len(d.runs) == 0 && d.firstStep > 0:
		return nil, 0, d.at(d.firstStep, errors.New("the dump has job steps, but none of their jobs; make one with\n  "+command))
	}
	return joblog.Events(file, jobs(d.runs))
}

type line struct {
	number int
	text   string
}

// dump gathers runs. Each header holds for the rows below it.
type dump struct {
	file      string
	zone      *time.Location
	layout    *layout
	runs      []run
	firstStep int // its line

	// While the layout is guessed, rows that do not fit wait for a header:
	// sorting a dump moves that down.
	guessed   bool
	unread    []line
	unreadErr error // of the first
}

func (d *dump) at(line int, err error) error { return fmt.Errorf("%s:%d: %w", d.file, line, err) }

func (d *dump) add(l line) error {
	r, err := d.layout.read(l.text, d.zone)
	switch {
	case err != nil:
		return d.other(l, err)
	case r.step:
		d.firstStep = cmp.Or(d.firstStep, l.number)
	default:
		r.line = l.number
		for r.id = range tasks(r.id) {
			d.runs = append(d.runs, r)
		}
	}
	return nil
}

// other takes a line that is no row, for the reason given.
func (d *dump) other(l line, reason error) error {
	comment := strings.HasPrefix(strings.TrimSpace(l.text), "#")
	header, isHeader := parseHeader(l.text)
	switch {
	case isHeader && (!comment || header.check() == nil):
		return d.begin(l.number, header)
	case comment || strings.Trim(l.text, " \t"+d.layout.delimiter) == "":
		return nil
	case d.guessed:
		d.unread, d.unreadErr = append(d.unread, l), cmp.Or(d.unreadErr, reason)
		return nil
	}
	return d.at(l.number, reason)
}

func (d *dump) begin(number int, header *layout) error {
	if err := header.check(); err != nil {
		return d.at(number, err)
	}
	unread := d.unread
	d.layout, d.guessed, d.unread, d.unreadErr = header, false, nil, nil
	for _, l := range unread {
		if err := d.add(l); err != nil {
			return err
		}
	}
	return nil
}
