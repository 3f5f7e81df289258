package main

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"time"

	"github.com/heimdall-pdp/heimdall/xspl"
)

// spool is the scheduler's folder. No name leads out of it.
type spool struct{ *os.Root }

// entry is a line of the log.
type entry struct {
	Time    time.Time
	Job     int
	Attempt int
	User    string
	// What is submitted, started or ended.
	What    string
	Outcome xspl.Outcome

	// end is where the next line begins.
	end int64
}

func (e entry) run() string { return fmt.Sprintf("%d.%d", e.Job, e.Attempt) }

// read returns the whole lines from an offset on. The last may still be being written.
func (s spool) read(offset int64) ([]entry, error) {
	file, err := s.Open("log")
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	text, err := io.ReadAll(io.NewSectionReader(file, offset, math.MaxInt64))
	if err != nil {
		return nil, err
	}
	var entries []entry
	for line := range bytes.Lines(text[:bytes.LastIndexByte(text, '\n')+1]) {
		e := entry{end: offset + int64(len(line))}
		if err := json.Unmarshal(line, &e); err != nil {
			return nil, fmt.Errorf("the log's line at byte %d: %w", offset, err)
		}
		entries, offset = append(entries, e), e.end
	}
	return entries, nil
}

func (s spool) queue() ([]fs.DirEntry, error) { return fs.ReadDir(s.FS(), "queue") }

// order gives an order in one step, so that the scheduler never reads half of it.
func (s spool) order(run, order, message string) error {
	draft := "orders/." + rand.Text()
	if err := s.WriteFile(draft, []byte(message), 0o644); err != nil {
		return err
	}
	return s.Rename(draft, "orders/"+run+"."+order)
}

func (s spool) ordered(run, order string) bool {
	_, err := s.Stat("orders/" + run + "." + order)
	return err == nil
}
