package tail

import (
	"bufio"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/eventlog"
	"github.com/heimdall-pdp/heimdall/adapters/internal/joblog"
)

type file struct {
	*os.File
	id                string // empty until it has a whole event
	sequence, created int64  // from its header
	current           bool   // not rotated
}

func (f *file) start() Position {
	return Position{File: f.id, Sequence: f.sequence, Created: f.created}
}

// open knows a file by its header or, without one, by its text up to the end of its first event.
func open(path string) (*file, error) {
	opened, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	f, sum := &file{File: opened}, sha256.New()
	var d eventlog.Decoder
	for lines := bufio.NewReader(opened); f.id == ""; {
		line, _, err := joblog.ReadLine(lines)
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			f.close()
			return nil, err
		}
		sum.Write([]byte(line))
		if e, _ := d.Line(line); e != nil { // read tells of the errors
			if header, ok := e.Header(); ok {
				sum.Reset()
				sum.Write(fmt.Append(nil, header))
				f.sequence, f.created = header.Sequence, header.Created
			}
			f.id = fmt.Sprintf("%.12x", sum.Sum(nil))
		}
	}
	return f, nil
}

func (f *file) close() { _ = f.Close() } // it was only read

func closeAll(files []*file) {
	for _, f := range files {
		f.close()
	}
}

// files opens the files that have an event, oldest first. Close them also after an error.
func (l Log) files() (files []*file, err error) {
	entries, err := os.ReadDir(filepath.Dir(string(l)))
	if err != nil {
		return nil, err
	}
	highest := 0
	for _, entry := range entries {
		if suffix, ok := strings.CutPrefix(entry.Name(), filepath.Base(string(l))+"."); ok {
			if n, err := strconv.Atoi(suffix); err == nil && n < 10_000 {
				highest = max(highest, n)
			}
		}
	}
	// Rotation moves files towards the end of this list, so one that it moves meanwhile is met again.
	suffixes := []string{"", ".old"}
	for n := range highest + 1 {
		suffixes = append(suffixes, "."+strconv.Itoa(n+1))
	}
	for _, suffix := range suffixes {
		f, err := open(string(l) + suffix)
		switch {
		case errors.Is(err, fs.ErrNotExist):
		case err != nil:
			return files, err
		case f.id == "" || slices.ContainsFunc(files, func(g *file) bool { return g.id == f.id }):
			f.close()
		default:
			f.current = suffix == ""
			files = append(files, f)
		}
	}
	slices.Reverse(files)
	// A site that changed its number of rotations has both .old and .1. The current file
	// stays last, since a log that was deleted starts its sequence again.
	rotated := files
	if n := len(files); n > 0 && files[n-1].current {
		rotated = files[:n-1]
	}
	slices.SortStableFunc(rotated, func(a, b *file) int {
		return cmp.Or(cmp.Compare(a.created, b.created), cmp.Compare(a.sequence, b.sequence))
	})
	return files, nil
}

// find returns the file of a position and the one to read after it. Either may be nil.
func find(files []*file, at Position) (mine, next *file) {
	if i := slices.IndexFunc(files, func(f *file) bool { return f.id == at.File }); i >= 0 {
		if mine = files[i]; i+1 < len(files) {
			next = files[i+1]
		}
		return mine, next
	}
	for _, f := range files {
		if at.File == "" || at.Sequence > 0 && f.sequence > at.Sequence && f.created >= at.Created {
			return nil, f
		}
	}
	// Without a sequence to go by, the rotated files may be older than ours.
	if n := len(files); n > 0 && files[n-1].current {
		return nil, files[n-1]
	}
	return nil, nil
}
