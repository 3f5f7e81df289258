package story

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// find returns the story files that paths name or hold, and the policy files in
// those folders. Hidden files and folders are passed over.
func find(paths []string) (stories, policies []string, err error) {
	for _, path := range paths {
		info, err := os.Stat(path)
		switch {
		case err != nil:
			return nil, nil, err
		case !info.IsDir() && hasExtension(path, ".xspl"):
			return nil, nil, fmt.Errorf("%s is a policy file; give the *.test file that loads it", path)
		case !info.IsDir():
			stories = append(stories, filepath.Clean(path))
			continue
		}
		before := len(stories)
		// The separator makes the walk enter a folder that is given as a link.
		root := path + string(filepath.Separator)
		if err := filepath.WalkDir(root, func(name string, entry fs.DirEntry, err error) error {
			switch hidden := err == nil && name != root && strings.HasPrefix(entry.Name(), "."); {
			case hidden && entry.IsDir():
				return fs.SkipDir
			case err != nil || hidden || entry.IsDir():
			case hasExtension(name, ".test"):
				stories = append(stories, name)
			case hasExtension(name, ".xspl"):
				policies = append(policies, name)
			}
			return err
		}); err != nil {
			return nil, nil, err
		}
		if len(stories) == before {
			return nil, nil, fmt.Errorf("the folder %s has no *.test files", path)
		}
	}
	slices.Sort(stories)
	slices.Sort(policies)
	return slices.Compact(stories), slices.Compact(policies), nil
}

func hasExtension(path, extension string) bool {
	return strings.EqualFold(filepath.Ext(path), extension)
}
