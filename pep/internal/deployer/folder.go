package deployer

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/heimdall-pdp/heimdall/pdp"
)

// maxFileBytes keeps a file that is no policy, such as a misnamed trace, out of memory.
const maxFileBytes = 16 << 20

// listing is what one look at the folder found, without reading any file.
type listing struct {
	root    string
	files   []entry // sorted by name
	folders []entry
	err     error
}

type entry struct {
	name string // relative to the root, with slashes
	info fs.FileInfo
}

// ignored reports whether a name is hidden, an editor's or the file system's.
func ignored(name string) bool {
	return strings.IndexAny(name, ".#~") == 0 || name == "lost+found"
}

func isPolicyFile(name string) bool {
	return strings.EqualFold(filepath.Ext(name), ".xspl") && !ignored(name)
}

func list(root string) listing {
	l := listing{root: root}
	info, err := statFolder(root)
	if err == nil {
		err = l.walk(entry{".", info})
	}
	l.err = err
	slices.SortFunc(l.files, func(a, b entry) int { return strings.Compare(a.name, b.name) })
	return l
}

func statFolder(root string) (fs.FileInfo, error) {
	info, err := os.Stat(root)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("the policies folder %s does not exist", root)
	case err != nil:
		return nil, fmt.Errorf("open the policies folder: %w", err)
	case !info.IsDir():
		return nil, fmt.Errorf("%s is a file; give the folder that holds the policies", root)
	}
	return info, nil
}

func (l *listing) path(name string) string { return filepath.Join(l.root, filepath.FromSlash(name)) }

// walk fails on whatever may hide a policy: to skip it would lift a rule unnoticed.
func (l *listing) walk(folder entry) error {
	if slices.ContainsFunc(l.folders, func(e entry) bool { return os.SameFile(e.info, folder.info) }) {
		return nil // reached again through a link
	}
	l.folders = append(l.folders, folder)
	members, err := os.ReadDir(l.path(folder.name))
	if err != nil {
		return err
	}
	for _, member := range members {
		policy := isPolicyFile(member.Name())
		if ignored(member.Name()) || member.Type().IsRegular() && !policy {
			continue
		}
		name := path.Join(folder.name, member.Name())
		info, err := os.Stat(l.path(name))
		switch {
		case err == nil && info.IsDir():
			err = l.walk(entry{name, info})
		case !policy:
			continue
		case err == nil:
			l.files = append(l.files, entry{name, info})
		case errors.Is(err, fs.ErrNotExist) && member.Type() == fs.ModeSymlink:
			err = fmt.Errorf("%s is a link to a file that does not exist", name)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Read returns the policy files in a folder, in the order of their deployment.
func Read(root string) ([]pdp.File, error) {
	l := list(root)
	return l.read()
}

// same reports whether nothing seems to have changed between two looks.
func (l *listing) same(other listing) bool {
	sameEntry := func(a, b entry) bool { return a.name == b.name && os.SameFile(a.info, b.info) }
	unchanged := func(a, b entry) bool {
		return sameEntry(a, b) && a.info.Size() == b.info.Size() && a.info.Mode() == b.info.Mode() && a.info.ModTime().Equal(b.info.ModTime())
	}
	return fmt.Sprint(l.err) == fmt.Sprint(other.err) &&
		slices.EqualFunc(l.files, other.files, unchanged) && slices.EqualFunc(l.folders, other.folders, sameEntry)
}

// read returns the files' bytes as they are; the checker decodes them.
func (l *listing) read() ([]pdp.File, error) {
	if l.err != nil {
		return nil, l.err
	}
	files := make([]pdp.File, len(l.files))
	for i, file := range l.files {
		switch {
		case !file.info.Mode().IsRegular():
			return nil, fmt.Errorf("%s is not a regular file", file.name)
		case file.info.Size() > maxFileBytes:
			return nil, fmt.Errorf("%s is larger than %d MiB", file.name, maxFileBytes>>20)
		}
		text, err := os.ReadFile(l.path(file.name))
		if err != nil {
			return nil, err
		}
		files[i] = pdp.File{Name: file.name, Text: string(text)}
	}
	return files, nil
}
