package trace

import (
	"bufio"
	"bytes"
	"compress/flate"
	"compress/gzip"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/encoding/unicode"
)

// plainText undoes gzip and UTF-16, and ends every line with LF. Its first
// error repeats, and comes after all the text before it.
func plainText(file *stickyReader) io.Reader {
	in, head := peek(file)
	if head == [2]byte{0x1f, 0x8b} {
		z, err := gzip.NewReader(in)
		if err != nil {
			return &stickyReader{err: explainGzip(err)}
		}
		in, head = peek(&stickyReader{r: gunzip{z}})
	}
	// With no byte-order mark, rely on every format's starting with ASCII.
	switch {
	case head == [2]byte{0xff, 0xfe} || head[0] != 0 && head[1] == 0:
		in = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder().Reader(in)
	case head == [2]byte{0xfe, 0xff} || head[0] == 0 && head[1] != 0:
		in = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder().Reader(in)
	}
	return &newlines{r: in}
}

// peek returns all of r, and its first two bytes or else zeros.
func peek(r *stickyReader) (io.Reader, [2]byte) {
	buffered := bufio.NewReaderSize(r, blockSize)
	head, err := buffered.Peek(2)
	if err != nil {
		return buffered, [2]byte{}
	}
	return buffered, [2]byte(head)
}

// stickyReader repeats its first error, which bufio reports only once.
type stickyReader struct {
	r    io.Reader
	read int64
	err  error
}

func (s *stickyReader) Read(p []byte) (n int, err error) {
	if s.err == nil {
		// Small reads keep the count close to what has been used.
		n, s.err = s.r.Read(p[:min(len(p), blockSize)])
		s.read += int64(n)
	}
	return n, s.err
}

type gunzip struct{ *gzip.Reader }

func (z gunzip) Read(p []byte) (int, error) {
	n, err := z.Reader.Read(p)
	return n, explainGzip(err)
}

func explainGzip(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the gzip data ends early: the file is truncated")
	}
	if _, corrupt := errors.AsType[flate.CorruptInputError](err); corrupt || errors.Is(err, gzip.ErrChecksum) || errors.Is(err, gzip.ErrHeader) {
		return fmt.Errorf("the gzip data is damaged: %w", err)
	}
	return err
}

// newlines turns CRLF and CR into LF.
type newlines struct {
	r       io.Reader
	afterCR bool
}

func (r *newlines) Read(p []byte) (int, error) {
	n, err := r.r.Read(p)
	if !r.afterCR && bytes.IndexByte(p[:n], '\r') < 0 {
		return n, err
	}
	kept := p[:0]
	for _, c := range p[:n] {
		switch {
		case c == '\r':
			kept = append(kept, '\n')
		case c != '\n' || !r.afterCR:
			kept = append(kept, c)
		}
		r.afterCR = c == '\r'
	}
	return len(kept), err
}
