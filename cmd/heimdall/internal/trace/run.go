package trace

import (
	"bufio"
	"errors"
	"io"
	"syscall"
)

// Run calls pass, which reads t's Batches and writes to the buffered w. What
// it wrote reaches out only if it succeeds, so that bad input prints no partial
// result. If it returns or wraps an [*UnsortedError], Run sorts t and calls it
// once more: pass must start from a fresh state each time.
//
// It is no error if out is a pipe whose reader has gone.
func Run(t *Trace, out io.Writer, pass func(w io.Writer) error) error {
	err := holdBack(out, pass)
	if _, unsorted := errors.AsType[*UnsortedError](err); unsorted {
		t.Sort()
		return holdBack(out, pass)
	}
	return err
}

func holdBack(out io.Writer, pass func(w io.Writer) error) (err error) {
	var held spool
	defer func() { err = errors.Join(err, held.Close()) }()
	w := bufio.NewWriterSize(&held, blockSize)
	if err := pass(w); err != nil {
		return err
	}
	if err := w.Flush(); err != nil {
		return err
	}
	if _, err := io.Copy(out, held.content()); !errors.Is(err, syscall.EPIPE) {
		return err
	}
	return nil
}
