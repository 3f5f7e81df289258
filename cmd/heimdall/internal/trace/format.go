package trace

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"

	"github.com/heimdall-pdp/heimdall/adapters/gwf"
	"github.com/heimdall-pdp/heimdall/adapters/htcondor/condorlog"
	"github.com/heimdall-pdp/heimdall/adapters/sacct"
	"github.com/heimdall-pdp/heimdall/adapters/swf"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// format reads a trace once. It returns nil as soon as yield returns false.
type format func(t *Trace, yield func([]Entry) bool) error

// formats are tried in order on the first line that is neither blank nor a # comment.
var formats = []struct {
	detect func(line string) bool
	read   format
}{
	{func(line string) bool { return strings.HasPrefix(line, "{") }, readObjects},
	{condorlog.Detect, readCondor},
	{condorlog.DetectHistory, logFormat(condorlog.ReadHistory)},
	{gwf.Detect, logFormat(gwf.Read)},
	{swf.Detect, logFormat(swf.Read)},
	{sacct.Detect, readSacct},
}

func readSacct(t *Trace, yield func([]Entry) bool) error {
	return logFormat(sacct.Options{Columns: t.options.Columns, Zone: t.options.Zone}.Read)(t, yield)
}

func readCondor(t *Trace, yield func([]Entry) bool) error {
	return logFormat(condorlog.Options{Zone: t.options.Zone, Year: t.options.Year}.Read)(t, yield)
}

// readObjects looks past the first line, which in HTCondor's JSON log is only a brace.
func readObjects(t *Trace, yield func([]Entry) bool) error {
	if b, err := t.lines().next(nil); err == nil && condorlog.DetectJSON(b.text) {
		return readCondor(t, yield)
	}
	return readJSONLines(t, yield)
}

const readable = "a trace is JSON Lines (an object on each line), SWF (18 numbers on each line), " +
	"GWF (29 fields on each line), the output of sacct --parsable2, or an event log or history file of HTCondor, plain or gzipped"

func detect(r *lineReader) (format, error) {
	for {
		b, err := r.next(nil)
		if errors.Is(err, io.EOF) {
			return logFormat(gwf.Read), nil // nothing but comments, if that
		} else if err != nil {
			return nil, err
		}
		for number, text := range b.lines() {
			line := strings.TrimSpace(string(text))
			if strings.HasPrefix(line, "#") {
				continue
			}
			for _, f := range formats {
				if f.detect(line) {
					return f.read, nil
				}
			}
			if line == "[" || strings.HasPrefix(line, "[{") {
				return nil, r.at(number, errors.New("this is a JSON array, not JSON Lines; jq -c '.[]' puts each event on a line"))
			}
			return nil, r.at(number, fmt.Errorf("unknown format, starting %.24q: %s", line, readable))
		}
	}
}

const (
	// loadShare is the part of the progress that goes to loading a trace which is not streamed.
	loadShare = 0.25
	batchSize = 1024
)

// logFormat reads a scheduler's log. That is loaded whole, since any line may
// hold the earliest event.
func logFormat(read func(file string, lines iter.Seq2[int, string]) (iter.Seq2[int, xspl.Event], int, error)) format {
	return func(t *Trace, yield func([]Entry) bool) error {
		r := t.lines()
		var b block
		var readErr error
		events, count, err := read(t.name, func(yield func(int, string) bool) {
			for {
				if b, readErr = r.next(b.text); readErr != nil {
					return
				}
				t.advance(loadShare * b.progress)
				for number, text := range b.lines() {
					if !yield(number, string(text)) {
						return
					}
				}
			}
		})
		if readErr != nil && !errors.Is(readErr, io.EOF) {
			return readErr
		} else if err != nil {
			return err
		}

		batch, done := make([]Entry, 0, batchSize), 0
		for line, e := range events {
			batch = append(batch, Entry{e, line})
			if done++; len(batch) == batchSize || done == count {
				if t.advanceLoaded(done, count); !yield(batch) {
					break
				}
				batch = batch[:0]
			}
		}
		return nil
	}
}

func (t *Trace) advanceLoaded(done, count int) {
	t.advance(loadShare + (1-loadShare)*float64(done)/float64(count))
}
