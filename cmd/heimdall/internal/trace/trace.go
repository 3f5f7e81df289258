// Package trace reads the events of a trace in time order, whatever its
// format, compression and encoding. docs/traces.md describes what it takes.
//
// A Trace is for one goroutine at a time.
package trace

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"iter"
	"os"
	"time"

	"github.com/heimdall-pdp/heimdall/xspl"
)

// Entry is an event with the line that it came from. Its Time is always set.
type Entry struct {
	Event xspl.Event
	Line  int
}

// Trace is an open trace, which can be read any number of times.
type Trace struct {
	name    string
	content *io.SectionReader
	closer  io.Closer // nil for a file that is the caller's
	options Options
	format  format
	sort    bool

	progress float64
	bar      *bar
}

// Options say what a log does not say of itself.
type Options struct {
	Columns []string       // of sacct output without a header; nil for the usual layout
	Zone    *time.Location // of times without one; nil for UTC
	Year    int            // in which an HTCondor log without years starts; 0 for the latest possible
}

// Open opens the named file, or stdin for "-", and tells its format. Input
// that cannot be read twice, such as a pipe, is first copied to its end.
func (o Options) Open(name string, stdin io.Reader) (*Trace, error) {
	t := &Trace{name: name, options: o}
	in := stdin
	if name == "-" {
		t.name = "<stdin>"
	} else {
		file, err := os.Open(name)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, withoutPath(err))
		}
		in, t.closer = file, file
	}
	if err := t.attach(in); err != nil {
		return nil, errors.Join(err, t.Close())
	}
	return t, nil
}

func (t *Trace) attach(in io.Reader) (err error) {
	if t.content = regularFile(in); t.content != nil {
		t.format, err = detect(t.lines())
		return err
	}
	if pipe := t.closer; pipe != nil {
		defer func() { err = errors.Join(err, pipe.Close()) }()
	}
	copied := new(spool)
	t.closer = copied
	// Detect first, so that an endless stream of something else is refused.
	in = &stickyReader{r: in}
	if t.format, err = detect(newLineReader(t.name, io.TeeReader(in, copied))); err != nil {
		return err
	}
	if _, err := io.Copy(copied, in); err != nil {
		return fmt.Errorf("%s: %w", t.name, err)
	}
	t.content = copied.content()
	return nil
}

// regularFile returns what remains of in, or nil if it cannot be read twice.
func regularFile(in io.Reader) *io.SectionReader {
	file, ok := in.(*os.File)
	if !ok {
		return nil
	}
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() || info.Size() == 0 {
		return nil
	}
	offset, err := file.Seek(0, io.SeekCurrent)
	if err != nil || offset > info.Size() {
		return nil
	}
	return io.NewSectionReader(file, offset, info.Size()-offset)
}

// withoutPath drops from an error the file's name, which our messages start with.
func withoutPath(err error) error {
	if path, ok := err.(*fs.PathError); ok { //nolint:errorlint // a wrapped one is about another file
		return path.Err
	}
	return err
}

// Name returns the name by which messages call the trace.
func (t *Trace) Name() string { return t.name }

// Close releases the file. Call it after the loop over Batches has ended.
func (t *Trace) Close() error {
	if t.closer == nil {
		return nil
	}
	return t.closer.Close()
}

// Batches yields the events from the beginning, in time order. A batch is
// never empty, and is valid until the next. An error comes without a batch,
// and is the last thing yielded.
//
// JSON Lines are streamed, so an event that goes back in time is an
// [*UnsortedError] unless [Trace.Sort] was called.
func (t *Trace) Batches() iter.Seq2[[]Entry, error] {
	return func(yield func([]Entry, error) bool) {
		defer t.bar.clear()
		t.advance(0)
		if err := t.format(t, func(batch []Entry) bool { return yield(batch, nil) }); err != nil {
			yield(nil, err)
		}
	}
}

// Each calls do with each event of [Trace.Batches], and puts the event's place before its error.
func (t *Trace) Each(do func(xspl.Event) error) error {
	for batch, err := range t.Batches() {
		if err != nil {
			return err
		}
		for _, entry := range batch {
			if err := do(entry.Event); err != nil {
				return fmt.Errorf("%s:%d: %w", t.name, entry.Line, err)
			}
		}
	}
	return nil
}

// Sort makes later calls of Batches hold the whole trace in memory and sort
// it by time. Events of one instant keep their order.
func (t *Trace) Sort() { t.sort = true }

// Progress returns how far Batches has come, from 0 to 1.
func (t *Trace) Progress() float64 { return t.progress }

func (t *Trace) advance(progress float64) {
	t.progress = progress
	t.bar.show(progress)
}

// lines reads the text from its beginning.
func (t *Trace) lines() *lineReader {
	r := newLineReader(t.name, io.NewSectionReader(t.content, 0, t.content.Size()))
	r.size = t.content.Size()
	return r
}
