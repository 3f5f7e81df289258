package store

import (
	"os"
	"syscall"
)

// Size returns the bytes that the store takes on disk. Badger's files are sparse,
// so their lengths would say far more.
func (s *Store) Size() (bytes int64) {
	entries, _ := os.ReadDir(s.dir) // a file that cannot be seen counts for nothing
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil {
			if stat, ok := info.Sys().(*syscall.Stat_t); ok {
				bytes += stat.Blocks * 512
			}
		}
	}
	return bytes
}
