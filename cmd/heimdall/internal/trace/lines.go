package trace

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
)

const (
	maxLine = 1 << 20
	// blockSize makes handing a block to another goroutine cheap beside decoding it.
	blockSize = 64 << 10
)

var errLongLine = errors.New("the line is longer than 1 MiB: " + readable)

// block is a run of whole lines.
type block struct {
	text     []byte
	first    int     // the number of its first line
	progress float64 // the part of the file that was read with it
}

// lines yields the lines that are not blank, with their numbers.
func (b block) lines() iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) {
		for number, rest := b.first, b.text; len(rest) > 0; number++ {
			var line []byte
			line, rest, _ = bytes.Cut(rest, []byte("\n"))
			// Files that were joined have a byte-order mark each.
			line = bytes.TrimPrefix(line, []byte("\uFEFF"))
			if len(bytes.TrimSpace(line)) > 0 && !yield(number, line) {
				return
			}
		}
	}
}

// lineReader cuts a file into blocks.
type lineReader struct {
	name string
	size int64 // of the file, or 0 if unknown
	raw  *stickyReader
	text *bufio.Reader
	line int // the number of the next one
}

func newLineReader(name string, file io.Reader) *lineReader {
	raw := &stickyReader{r: file}
	return &lineReader{name: name, raw: raw, text: bufio.NewReaderSize(plainText(raw), maxLine+1), line: 1}
}

// at may be called from any goroutine.
func (r *lineReader) at(line int, err error) error { return fmt.Errorf("%s:%d: %w", r.name, line, err) }

// next returns the next block, in buffer if it fits, or io.EOF. A line that
// an error cuts short is never returned: it might pass for a whole one.
func (r *lineReader) next(buffer []byte) (block, error) {
	text, err := r.text.Peek(blockSize)
	end := bytes.LastIndexByte(text, '\n') + 1
	if end == 0 && err == nil {
		text, err = r.text.Peek(maxLine + 1)
		end = bytes.IndexByte(text, '\n') + 1
	}
	switch {
	case end > 0:
	case err == nil:
		return block{}, r.at(r.line, errLongLine)
	case !errors.Is(err, io.EOF) && r.raw.read == 0:
		return block{}, fmt.Errorf("%s: %w", r.name, withoutPath(err))
	case !errors.Is(err, io.EOF):
		return block{}, r.at(r.line, withoutPath(err))
	case len(text) == 0:
		return block{}, io.EOF
	default:
		end = len(text)
	}
	b := block{text: append(buffer[:0], text[:end]...), first: r.line}
	if r.size > 0 {
		b.progress = float64(r.raw.read) / float64(r.size)
	}
	r.line += bytes.Count(b.text, []byte("\n"))
	_, err = r.text.Discard(end)
	return b, err
}
