// Package tail reads a global event log from a saved position, through rotation.
// It keeps nothing between calls, so a restart takes the same path as any other read.
package tail

import (
	"bytes"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"

	"github.com/heimdall-pdp/heimdall/adapters/htcondor/internal/eventlog"
)

// Position is a place between two events. The zero value is before the oldest file.
type Position struct {
	// File knows a file by its content, since its name changes and its inode is reused.
	File              string `json:",omitzero"`
	Sequence, Created int64  `json:",omitzero"` // from its header, if it has one
	Offset            int64  `json:",omitzero"`
	// Check is a sum of the bytes before Offset, or 0 for none.
	Check uint32 `json:",omitzero"`
}

// Record is an event with the position after it.
type Record struct {
	*eventlog.Event
	After Position
}

// Batch is the result of one read.
type Batch struct {
	Records []Record
	// Next is where to go on. If it is where the read began, the log has nothing more.
	Next Position
	// Full means that its file had more already, and Current that the file had not been rotated.
	Full, Current bool
	// Rewound means that the file was cut and is to be read again, with events that may have been seen.
	Rewound bool
	// Losses tells of what could not be read.
	Losses []error
}

// Log is the path of a log's current file.
type Log string

const (
	batchSize = 2 * eventlog.MaxEvent
	checked   = 64
)

// Read returns whole events from a position on. A log that does not exist yet is empty.
func (l Log) Read(from Position) (Batch, error) {
	current, err := open(string(l))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return Batch{}, err
	} else if err == nil {
		defer current.close()
		if current.id != "" && current.id == from.File {
			b, err := current.read(from)
			b.Current = true
			return b, err
		}
	}

	files, err := l.files()
	defer closeAll(files)
	if err != nil {
		return Batch{}, err
	}
	mine, next := find(files, from)
	if mine != nil {
		if b, err := mine.read(from); err != nil || b.Next != from {
			return b, err
		}
	}
	if next == nil {
		return Batch{Next: from}, nil
	}
	b := Batch{Next: next.start()}
	if mine == nil && from.File != "" {
		b.Losses = append(b.Losses, errors.New("the file that was being read is gone, or was emptied"))
	}
	if missed := next.sequence - from.Sequence - 1; from.Sequence > 0 && missed > 0 {
		b.Losses = append(b.Losses, fmt.Errorf("%d files were rotated away unread; raise EVENT_LOG_MAX_ROTATIONS", missed))
	}
	return b, nil
}

// End returns the position after the last whole event.
func (l Log) End() (Position, error) {
	files, err := l.files()
	defer closeAll(files)
	if err != nil || len(files) == 0 {
		return Position{}, err
	}
	newest := files[len(files)-1]
	info, err := newest.Stat()
	if err != nil {
		return Position{}, err
	}
	near := newest.start()
	near.Offset = max(0, info.Size()-batchSize)
	b, err := newest.read(near)
	return b.Next, err
}

func (f *file) read(from Position) (Batch, error) {
	info, err := f.Stat()
	if err != nil {
		return Batch{}, err
	}
	base := max(0, from.Offset-checked)
	text := make([]byte, min(max(0, info.Size()-base), batchSize+checked))
	n, err := f.ReadAt(text, base)
	if err != nil && !errors.Is(err, io.EOF) {
		return Batch{}, err
	}
	text, start := text[:n], int(from.Offset-base)
	if n < start || from.Check != 0 && from.Check != crc32.ChecksumIEEE(text[:start]) {
		return Batch{Next: f.start(), Rewound: true, Losses: []error{errors.New("the file was truncated")}}, nil
	}

	b := Batch{Next: from, Full: base+int64(n) < info.Size()}
	var d eventlog.Decoder
	var losses []error // they count once the position has passed them
	end := start
	pass := func(check bool) {
		b.Next.Offset, b.Next.Check = base+int64(end), 0
		if check {
			b.Next.Check = crc32.ChecksumIEEE(text[max(0, end-checked):end])
		}
		b.Losses, losses = append(b.Losses, losses...), nil
	}
	for line := range bytes.Lines(text[start:]) {
		if line[len(line)-1] != '\n' {
			break
		}
		e, err := d.Line(string(line))
		if err != nil && losses == nil {
			losses = []error{fmt.Errorf("%s, near byte %d: %w", f.Name(), base+int64(end), err)}
		}
		if end += len(line); e != nil {
			_, header := e.Header() // which is written over when the file is rotated
			pass(!header)
			b.Records = append(b.Records, Record{e, b.Next})
		}
	}
	if b.Full && b.Next == from { // no event is this long
		end, losses = n, []error{fmt.Errorf("%s has no event from byte %d to %d", f.Name(), from.Offset, base+int64(n))}
		pass(true)
	}
	return b, nil
}
