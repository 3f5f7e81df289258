package store

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/heimdall-pdp/heimdall/pdp/internal/catalog"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
)

func versionKey(version uint64) []byte {
	return binary.BigEndian.AppendUint64([]byte{keyVersion}, version)
}

// Catalog returns a version of the repository, which must be on disk.
func (s *Store) Catalog(version uint64) (*catalog.Catalog, error) {
	var record monitor.Record
	value, found, err := s.get(versionKey(version))
	if found {
		value, found, err = s.get(value)
	}
	if found {
		err = record.UnmarshalBinary(value)
	}
	if err == nil && record.Deployed == nil {
		err = errors.New("its record is missing")
	}
	if err != nil {
		return nil, fmt.Errorf("read version %d of the policies: %w", version, err)
	}
	return record.Deployed.Catalog, nil
}
