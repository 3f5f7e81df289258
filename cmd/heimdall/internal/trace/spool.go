package trace

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
)

// spoolMemory is how much a spool holds before it needs a temporary file.
const spoolMemory = 4 << 20

// spool keeps what is written to it. The zero value is empty.
type spool struct {
	memory []byte
	file   *os.File
	linked bool // the file still has its name
	size   int64
}

func (s *spool) Write(p []byte) (int, error) {
	if s.file == nil && len(s.memory)+len(p) <= spoolMemory {
		s.memory = append(s.memory, p...)
	} else if err := s.writeFile(p); err != nil {
		return 0, fmt.Errorf("write a temporary file (TMPDIR says where): %w", err)
	}
	s.size += int64(len(p))
	return len(p), nil
}

func (s *spool) writeFile(p []byte) (err error) {
	if s.file == nil {
		if s.file, err = os.CreateTemp("", "heimdall-*"); err != nil {
			return err
		}
		// Where an open file can lose its name, not even a kill leaves it behind.
		s.linked = os.Remove(s.file.Name()) != nil
		p, s.memory = append(s.memory, p...), nil
	}
	_, err = s.file.Write(p)
	return err
}

// content returns what has been written so far.
func (s *spool) content() *io.SectionReader {
	if s.file == nil {
		return io.NewSectionReader(bytes.NewReader(s.memory), 0, s.size)
	}
	return io.NewSectionReader(s.file, 0, s.size)
}

func (s *spool) Close() error {
	if s.file == nil {
		return nil
	}
	err := s.file.Close()
	if s.linked {
		err = errors.Join(err, os.Remove(s.file.Name()))
	}
	return err
}
