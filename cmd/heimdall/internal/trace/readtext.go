package trace

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
)

// maxSmallFile keeps what is no policy, story or event, such as a misnamed trace, out of memory.
const maxSmallFile = 16 << 20

// ReadText reads a small file as a trace's text is read, in UTF-8 with LF.
func ReadText(r io.Reader) ([]byte, error) {
	text, err := ReadSmall(plainText(&stickyReader{r: r}))
	return bytes.TrimSuffix(bytes.TrimPrefix(text, []byte("\uFEFF")), []byte("\x1a")), err
}

// ReadTextFile is [ReadText] of a file.
func ReadTextFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	return ReadText(file)
}

var errNotSmall = fmt.Errorf("the text is larger than %d MiB", maxSmallFile>>20)

// ReadSmall is [io.ReadAll] for what must be held whole.
func ReadSmall(r io.Reader) ([]byte, error) {
	text, err := io.ReadAll(io.LimitReader(r, maxSmallFile+1))
	if len(text) > maxSmallFile {
		return nil, errNotSmall
	}
	return text, err
}

// ReadSmallFile is [os.ReadFile] with the limit of [ReadSmall].
func ReadSmallFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	text, err := ReadSmall(file)
	if errors.Is(err, errNotSmall) {
		err = &fs.PathError{Op: "read", Path: path, Err: err}
	}
	return text, err
}
