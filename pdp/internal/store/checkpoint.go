package store

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"

	"google.golang.org/protobuf/proto"

	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
)

// Checkpoint names one. It is a file, since Badger would copy so large a value
// from level to level: the store's identity, a pb.Checkpoint, and a CRC of both.
type Checkpoint string

const (
	// Latest only shortens a start.
	Latest Checkpoint = "checkpoint"
	// Base stands for the records that have been erased.
	Base Checkpoint = "base"
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// SaveCheckpoint replaces a checkpoint, and returns its size. The records that
// it covers must be on disk. Only one call for each name may be under way.
func (s *Store) SaveCheckpoint(name Checkpoint, c *pb.Checkpoint) (int, error) {
	data, err := proto.MarshalOptions{}.MarshalAppend(bytes.Clone(s.identity), c)
	if err == nil && s.Free() < uint64(len(data))+roomToOpen {
		err = errors.New("the disk has no room for it")
	}
	if err == nil {
		data = binary.BigEndian.AppendUint32(data, crc32.Checksum(data, castagnoli))
		err = ReplaceFile(filepath.Join(s.dir, string(name)), data)
	}
	if err != nil {
		return 0, fmt.Errorf("save a checkpoint: %w", err)
	}
	return len(data), nil
}

// ReplaceFile returns once the new content would outlast a power cut. A crash
// leaves one stray file at most, however often it comes.
func ReplaceFile(name string, data []byte) error {
	f, err := os.OpenFile(name+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	if err = errors.Join(err, f.Sync(), f.Close()); err != nil {
		return errors.Join(err, os.Remove(f.Name()))
	}
	return Rename(f.Name(), name)
}

// Rename is [os.Rename], synced.
func Rename(from, to string) error {
	if err := os.Rename(from, to); err != nil {
		return err
	}
	dir, err := os.Open(filepath.Dir(to))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

// ErrSuperseded is no damage if it is of [Latest]: [Base] is then the later.
var ErrSuperseded = errors.New("is from before the journal was last trimmed")

// LoadCheckpoint returns a checkpoint and its size, or nil if there is none.
func (s *Store) LoadCheckpoint(name Checkpoint) (*pb.Checkpoint, int, error) {
	path := filepath.Join(s.dir, string(name))
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, 0, nil
	}
	if err != nil {
		return nil, 0, err
	}
	end := len(data) - crc32.Size
	if end < len(s.identity) || crc32.Checksum(data[:end], castagnoli) != binary.BigEndian.Uint32(data[end:]) {
		return nil, 0, fmt.Errorf("%s is damaged", path)
	}
	if !bytes.HasPrefix(data, s.identity) {
		return nil, 0, fmt.Errorf("%s is of another store", path)
	}
	c := new(pb.Checkpoint)
	switch err := proto.Unmarshal(data[len(s.identity):end], c); {
	case err != nil:
		return nil, 0, fmt.Errorf("read %s: %w", path, err)
	case c.GetRecords() > s.Committed():
		return nil, 0, s.shortened(s.Committed(), c.GetRecords(), string(name))
	case c.GetHorizon().GetRecord() < s.First():
		return nil, 0, fmt.Errorf("%s %w", path, ErrSuperseded)
	}
	return c, len(data), nil
}
