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

// The checkpoint is a file, since Badger would copy so large a value from level
// to level: the store's identity, a pb.Checkpoint, and a CRC of both.
const checkpointName = "checkpoint"

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// SaveCheckpoint replaces the checkpoint, and returns its size. The records that
// it covers must be on disk. Only one call may be under way.
func (s *Store) SaveCheckpoint(c *pb.Checkpoint) (int, error) {
	data, err := proto.MarshalOptions{}.MarshalAppend(bytes.Clone(s.identity), c)
	if err == nil {
		data = binary.BigEndian.AppendUint32(data, crc32.Checksum(data, castagnoli))
		err = replaceFile(filepath.Join(s.dir, checkpointName), data)
	}
	if err != nil {
		return 0, fmt.Errorf("save a checkpoint: %w", err)
	}
	return len(data), nil
}

func replaceFile(name string, data []byte) error {
	f, err := os.OpenFile(name+".new", os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	if err = errors.Join(err, f.Sync(), f.Close()); err != nil {
		return errors.Join(err, os.Remove(f.Name()))
	}
	return os.Rename(f.Name(), name)
}

// ErrShortened means that the journal has lost records that it once had.
var ErrShortened = errors.New("the journal has lost records")

// LoadCheckpoint returns the checkpoint and its size, or nil if there is none.
func (s *Store) LoadCheckpoint() (*pb.Checkpoint, int, error) {
	name := filepath.Join(s.dir, checkpointName)
	data, err := os.ReadFile(name)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, 0, nil
	}
	if err != nil {
		return nil, 0, err
	}
	end := len(data) - crc32.Size
	if end < len(s.identity) || crc32.Checksum(data[:end], castagnoli) != binary.BigEndian.Uint32(data[end:]) {
		return nil, 0, fmt.Errorf("%s is damaged", name)
	}
	if !bytes.HasPrefix(data, s.identity) {
		return nil, 0, fmt.Errorf("%s is of another store", name)
	}
	c := new(pb.Checkpoint)
	if err := proto.Unmarshal(data[len(s.identity):end], c); err != nil {
		return nil, 0, fmt.Errorf("read %s: %w", name, err)
	}
	if c.GetRecords() > s.Committed() {
		return nil, 0, fmt.Errorf("%w: it has %d, but %s covers %d; to go on without them, delete that file", ErrShortened, s.Committed(), name, c.GetRecords())
	}
	return c, len(data), nil
}
