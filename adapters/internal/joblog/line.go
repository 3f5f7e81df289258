package joblog

import (
	"bufio"
	"errors"
)

// MaxLine bounds a line of a log that an adapter follows.
const MaxLine = 1 << 20

// ReadLine is ReadString('\n') in bounded memory. Of a line that is longer than
// [MaxLine] it returns only the start, which is too; size is that of the whole.
func ReadLine(r *bufio.Reader) (line string, size int64, err error) {
	var kept []byte
	for {
		piece, err := r.ReadSlice('\n')
		if size += int64(len(piece)); len(kept) <= MaxLine {
			kept = append(kept, piece...)
		}
		if !errors.Is(err, bufio.ErrBufferFull) {
			return string(kept), size, err
		}
	}
}
