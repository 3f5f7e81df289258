package story

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/heimdall-pdp/heimdall/cmd/heimdall/internal/trace"
	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/repository"
)

// maxLines bounds the memory that a file's steps and faults take.
const maxLines = 200_000

func readScript(path string) (*script, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	text, err := trace.ReadText(file)
	switch err = errors.Join(err, file.Close()); {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", path, err)
	case slices.Contains(text, 0):
		return nil, fmt.Errorf("%s: this is not a text file", path)
	case bytes.Count(bytes.TrimSuffix(text, []byte("\n")), []byte("\n")) >= maxLines:
		return nil, fmt.Errorf("%s: the file has more than %d lines", path, maxLines)
	}
	return parse(string(text)), nil
}

// load gives a file one name however it is reached, since coverage goes by place.
func (s *suite) load(dir, path string) (pdp.File, error) {
	if !filepath.IsAbs(path) {
		path = filepath.Join(dir, path)
	}
	text, err := trace.ReadSmallFile(path)
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return pdp.File{}, fmt.Errorf("load %s: %w", path, cause.Err)
	}
	id := realPath(path)
	s.loaded[id] = cmp.Or(s.loaded[id], path)
	return pdp.File{Name: s.loaded[id], Text: string(text)}, err
}

func realPath(path string) string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	if target, err := filepath.EvalSymlinks(path); err == nil {
		return target
	}
	return path
}

// neverLoaded returns a line for each policy file that no story loads. One that
// has only patterns decides nothing.
func (s *suite) neverLoaded(policies []string) (gaps []string) {
	for _, path := range policies {
		if s.loaded[realPath(path)] != "" {
			continue
		}
		file, err := s.load("", path)
		if program, _ := repository.Compile([]pdp.File{file}); err != nil || program == nil || len(program.Policies) > 0 {
			gaps = append(gaps, path+": no test loads this file")
		}
	}
	return gaps
}
