package trace

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"iter"
	"runtime"
	"slices"
	"sync"

	"github.com/heimdall-pdp/heimdall/xspl"
)

// UnsortedError tells of the first event that is earlier than the one before it.
type UnsortedError struct {
	File string
	Line int
}

func (e *UnsortedError) Error() string {
	return fmt.Sprintf("%s:%d: the event is earlier than the one before it", e.File, e.Line)
}

func readJSONLines(t *Trace, yield func([]Entry) bool) error {
	if t.sort {
		return sortJSONLines(t, yield)
	}
	last := xspl.Untimed
	for d := range decodeAhead(t.lines()) {
		for i, entry := range d.entries {
			if entry.Event.Time < last {
				d.entries, d.err = d.entries[:i], &UnsortedError{t.name, entry.Line}
				break
			}
			last = entry.Event.Time
		}
		if len(d.entries) > 0 {
			if t.advance(d.progress); !yield(d.entries) {
				return nil
			}
		}
		if d.err != nil {
			return d.err
		}
	}
	t.advance(1)
	return nil
}

func sortJSONLines(t *Trace, yield func([]Entry) bool) error {
	var all []Entry
	for d := range decodeAhead(t.lines()) {
		if d.err != nil {
			return d.err
		}
		all = append(all, d.entries...)
		t.advance(loadShare * d.progress)
	}
	slices.SortFunc(all, func(a, b Entry) int {
		return cmp.Or(cmp.Compare(a.Event.Time, b.Event.Time), cmp.Compare(a.Line, b.Line))
	})
	done := 0
	for batch := range slices.Chunk(all, batchSize) {
		done += len(batch)
		if t.advanceLoaded(done, len(all)); !yield(batch) {
			break
		}
	}
	return nil
}

// decoded is a block with its events, as far as the first error.
type decoded struct {
	block
	entries []Entry
	err     error
	ready   sync.WaitGroup
}

// decodeAhead reads on one goroutine and decodes on others, a fixed number of
// blocks ahead. It yields them in order, and leaves no goroutine behind.
func decodeAhead(r *lineReader) iter.Seq[*decoded] {
	return func(yield func(*decoded) bool) {
		ahead := min(4*runtime.GOMAXPROCS(0), 32)
		free, queue := make(chan *decoded, ahead), make(chan *decoded, ahead)
		for range ahead {
			free <- new(decoded)
		}
		defer func() {
			close(free)
			for d := range queue {
				d.ready.Wait()
			}
		}()
		go func() {
			defer close(queue)
			for d := range free {
				d.entries = d.entries[:0]
				if d.block, d.err = r.next(d.text); d.err != nil {
					if !errors.Is(d.err, io.EOF) {
						queue <- d
					}
					return
				}
				d.ready.Go(func() { d.decode(r) })
				queue <- d
			}
		}()
		for d := range queue {
			if d.ready.Wait(); !yield(d) {
				return
			}
			free <- d
		}
	}
}

func (d *decoded) decode(r *lineReader) {
	for number, line := range d.lines() {
		e, err := xspl.ParseEvent(line)
		switch {
		case err != nil && string(bytes.TrimSpace(line)) == "{":
			err = errors.New("an event must be on one line; jq -c rewrites indented JSON that way")
		case err == nil && e.Time == xspl.Untimed:
			err = errors.New(`an event in a trace needs a "time", in RFC 3339 or Unix seconds`)
		}
		if err != nil {
			d.err = r.at(number, err)
			return
		}
		d.entries = append(d.entries, Entry{e, number})
	}
}
