package trace

import (
	"bytes"
	"io"
)

// ReadText reads a small file as a trace's text is read, in UTF-8 with LF.
func ReadText(r io.Reader) ([]byte, error) {
	text, err := io.ReadAll(plainText(&stickyReader{r: r}))
	return bytes.TrimSuffix(bytes.TrimPrefix(text, []byte("\uFEFF")), []byte("\x1a")), err
}
