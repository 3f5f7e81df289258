package store

import (
	"fmt"
	"math"
	"os"
	"syscall"

	"github.com/dustin/go-humanize"
)

// Size returns the bytes that the store takes on disk. Badger's files are sparse,
// so their lengths would say far more.
func (s *Store) Size() (bytes int64) {
	for _, size := range s.files() {
		bytes += size
	}
	return bytes
}

func (s *Store) files() map[string]int64 {
	sizes := map[string]int64{}
	entries, _ := os.ReadDir(s.dir) // a file that cannot be seen counts for nothing
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil {
			if stat, ok := info.Sys().(*syscall.Stat_t); ok {
				sizes[entry.Name()] = stat.Blocks * 512
			}
		}
	}
	return sizes
}

// LeastFree is the room under which nothing at all may be recorded.
const LeastFree = 16 << 20

// roomToOpen is for the table into which Badger writes what its log holds.
const roomToOpen = 32 << 20

// Free returns the bytes that are left on the store's disk. Badger maps its
// files, so on a full disk it would crash, not fail.
func (s *Store) Free() uint64 { return free(s.dir) }

// Exhausted reports whether the disk has too little room for any write.
func (s *Store) Exhausted() bool { return s.Free() < LeastFree }

func free(dir string) uint64 {
	var disk syscall.Statfs_t
	if syscall.Statfs(dir, &disk) != nil || disk.Blocks == 0 { // some file systems do not tell
		return math.MaxUint64
	}
	return disk.Bavail * uint64(disk.Bsize)
}

func requireRoomToOpen(dir string) error {
	if left := free(dir); left < roomToOpen {
		return fmt.Errorf("the disk is full: it has %s free, and opening needs %s", humanize.IBytes(left), humanize.IBytes(roomToOpen))
	}
	return nil
}
