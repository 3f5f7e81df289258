package report

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/google/renameio/v2/maybe"
)

// File is where a page is to go.
type File struct{ path string }

// NewFile vets a path before the long work begins. It refuses any of the inputs.
func NewFile(path string, inputs []string) (File, error) {
	if folder, err := os.Stat(filepath.Dir(path)); err != nil || !folder.IsDir() {
		return File{}, fmt.Errorf("there is no folder %s", filepath.Dir(path))
	}
	existing, err := os.Stat(path)
	if err != nil {
		return File{path}, nil //nolint:nilerr // a new file; Write reports any other cause
	}
	if !existing.Mode().IsRegular() {
		return File{}, fmt.Errorf("%s is not a regular file", path)
	}
	for _, name := range inputs {
		if input, err := os.Stat(name); err == nil && os.SameFile(existing, input) {
			return File{}, fmt.Errorf("the report would overwrite %s, which is an input", name)
		}
	}
	path, err = filepath.EvalSymlinks(path) // a link stays a link
	return File{path}, err
}

// Write replaces the file in one step, so that nobody sees half a page.
func (f File) Write(page []byte) error {
	if err := maybe.WriteFile(f.path, page, 0o666); err != nil {
		return fmt.Errorf("write %s: %w", f.path, err)
	}
	return nil
}
