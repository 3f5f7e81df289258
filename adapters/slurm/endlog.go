package slurm

import (
	"bufio"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"log/slog"
	"os"
	"strings"

	"github.com/heimdall-pdp/heimdall/adapters/internal/joblog"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// bookmark is how far the end log has been read. A file is known by its first
// line, which stays the same whether it is rotated by renaming or by copying.
type bookmark struct {
	Head   uint32 `json:"head,omitzero"`
	Offset int64  `json:"offset,omitzero"`
}

// endLog is the file that jobcomp.lua writes.
type endLog struct {
	path  string
	names *names
	log   *slog.Logger
}

// read returns the ends after a bookmark, oldest first, and the next bookmark.
func (l endLog) read(from bookmark) (ends []sighting, next bookmark, err error) {
	if l.path == "" {
		return nil, from, nil
	}
	ends, next, err = l.readFile(l.path, from)
	if err != nil || next.Head == from.Head && next.Offset > 0 {
		return ends, next, err
	}
	// The log is new or empty, so the rest of the last one is in the rotated file.
	older, last, err := l.readFile(l.path+".1", from)
	if next.Offset == 0 {
		next = last
	}
	return append(older, ends...), next, err
}

func (l endLog) readFile(path string, from bookmark) (ends []sighting, next bookmark, err error) {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, bookmark{}, nil
	}
	if err != nil {
		return nil, bookmark{}, fmt.Errorf("read the end log: %w", err)
	}
	defer func() { _ = file.Close() }()
	for lines := bufio.NewReader(file); ; {
		line, size, err := joblog.ReadLine(lines)
		if errors.Is(err, io.EOF) { // the rest of a line may be on its way
			return ends, next, nil
		}
		if err != nil {
			return nil, bookmark{}, fmt.Errorf("read the end log: %w", err)
		}
		if next.Offset == 0 {
			next.Head = crc32.ChecksumIEEE([]byte(line))
			if info, err := file.Stat(); err == nil && next.Head == from.Head && from.Offset > 0 && from.Offset <= info.Size() {
				next = from
				lines.Reset(io.NewSectionReader(file, from.Offset, info.Size()-from.Offset))
				continue
			}
		}
		switch s, err := l.parse(line); {
		case err != nil && strings.TrimSpace(line) != "":
			l.log.Warn("a line of the end log is skipped", "file", path, "offset", next.Offset, "error", err)
		case s.phase == ended:
			ends = append(ends, s)
		}
		next.Offset += size
	}
}

// Slurm's flags, which it adds to the number of a state.
const (
	stateMask    = 0xff
	flagRequeued = 0x400
	flagResizing = 0x2000
)

func (l endLog) parse(line string) (sighting, error) {
	if len(line) > joblog.MaxLine {
		return sighting{}, fmt.Errorf("it is longer than %d MiB", joblog.MaxLine>>20)
	}
	f, err := parseForm(line)
	if err != nil {
		return sighting{}, err
	}
	for _, name := range [...]string{"id", "restarts", "submit", "end", "state"} {
		if f.number(name, -1) < 0 || len(f.Values[name]) > 1 {
			return sighting{}, fmt.Errorf("its %s is %q, and must be one number", name, f.Values[name])
		}
	}
	s := sighting{
		key:     key{jobID{f.number("id", 0), f.number("task", noTask)}, f.number("restarts", 0), f.number("submit", 0)},
		request: f.request(l.names), comment: f.Get("comment"), start: f.number("start", 0), end: f.number("end", 0),
	}
	if s.used = max(s.end-s.start, 0); s.start != 0 {
		s.queue, _, _ = strings.Cut(s.queue, ",") // Slurm has moved the one that it chose to the front
	}
	state := f.number("state", 0)
	switch final := int(state&stateMask) - firstFinalState; {
	case state&flagResizing != 0: // the run goes on
	case final >= 0 && final < len(finalStates):
		s.setState(finalStates[final].name, f.number("status", 0))
	case state&flagRequeued != 0 || state&stateMask == 0:
		s.phase, s.outcome = ended, xspl.Requeued
		s.setState("", f.number("status", 0))
	}
	return s, nil
}
