package store

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/dgraph-io/badger/v4/y"
)

// Badger exports no reader of its logs. One is a header, which begins with 8 zeros
// unless it is encrypted, and entries: two bytes of flags, three uvarints (the sizes
// of key and value, and an expiry), the key with its version, the value and a CRC.
const (
	logHeader   = 20
	entryHeader = 2 + 3*binary.MaxVarintLen64
	// endsTransaction is the flag of the entry that follows a transaction's others.
	endsTransaction = 1 << 7
)

func inspectLogHeader(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	var header [logHeader]byte
	if _, err := file.ReadAt(header[:], 0); err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if binary.BigEndian.Uint64(header[:]) != 0 {
		return damaged("the header of the log %s is wrong", filepath.Base(path))
	}
	return nil
}

// headEmptyLogs mends what a kill leaves as Badger makes or deletes a log, and Badger
// then fails to open. The file stays, so that no other value log gets its number.
func headEmptyLogs(paths []string) error {
	for _, path := range paths {
		info, err := os.Stat(path)
		if err == nil && info.Size() == 0 {
			err = ReplaceFile(path, make([]byte, logHeader))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// walkLog visits the version of each whole transaction, up to the first entry that
// is not sound, and returns where that begins.
func walkLog(file *os.File, visit func(version uint64)) (end int64, err error) {
	info, err := file.Stat()
	if err != nil || info.Size() < logHeader {
		return 0, err
	}
	r := bufio.NewReaderSize(io.NewSectionReader(file, logHeader, info.Size()), 1<<20)
	var entry []byte
	for end = logHeader; ; end += int64(len(entry)) {
		head, err := r.Peek(entryHeader)
		if err != nil && !errors.Is(err, io.EOF) {
			return end, err
		}
		keyEnd, size := measureEntry(head)
		if size == 0 || size > info.Size()-end {
			return end, nil
		}
		entry = slices.Grow(entry[:0], int(size))[:size]
		if _, err := io.ReadFull(r, entry); err != nil {
			return end, err
		}
		if sum := size - crc32.Size; crc32.Checksum(entry[:sum], castagnoli) != binary.BigEndian.Uint32(entry[sum:]) {
			return end, nil
		}
		if entry[0]&endsTransaction != 0 {
			visit(y.ParseTs(entry[:keyEnd]))
		}
	}
}

// measureEntry returns zeros if no entry begins so.
func measureEntry(head []byte) (keyEnd, size int64) {
	var fields [3]uint64
	at := 2
	for i := range fields {
		n := 0
		if at < len(head) {
			fields[i], n = binary.Uvarint(head[at:])
		}
		if at += n; n <= 0 {
			return 0, 0
		}
	}
	if fields[0] == 0 || fields[0] > 1<<16 || fields[1] > 1<<28 {
		return 0, 0
	}
	keyEnd = int64(at) + int64(fields[0])
	return keyEnd, keyEnd + int64(fields[1]) + crc32.Size
}

func logNumber(path string) uint64 {
	n, _ := strconv.ParseUint(strings.TrimSuffix(filepath.Base(path), filepath.Ext(path)), 10, 32) // Badger refuses another name
	return n
}

func oldestLogFirst(a, b string) int { return cmp.Compare(logNumber(a), logNumber(b)) }

// followLogs returns the version that the memtables' logs lead to from that of the tables,
// and the logs that are spent: a memtable goes into a table whole, and after those before it.
func followLogs(paths []string, inTables uint64) (version uint64, spent []string, _ error) {
	version = inTables
	for _, path := range slices.SortedFunc(slices.Values(paths), oldestLogFirst) {
		file, err := os.Open(path)
		if err != nil {
			return 0, nil, err
		}
		var gap error
		var last uint64
		_, err = walkLog(file, func(next uint64) {
			if next > version+1 && gap == nil {
				gap = damaged("%w: transactions %d to %d, from before the log %s, are in no table that MANIFEST lists and in no other log",
					ErrShortened, version+1, next-1, filepath.Base(path))
			}
			version, last = max(version, next), next
		})
		if err := errors.Join(err, gap, file.Close()); err != nil {
			return 0, nil, err
		}
		if last > 0 && last <= inTables { // one with no transaction may have values that were moved
			spent = append(spent, path)
		}
	}
	return version, spent, nil
}

// shieldValueLog saves the values that follow a bad one. Badger cuts them off in
// the newest log only, so it is given a newer. What a crash has torn does no harm
// there, since nothing points to it.
func shieldValueLog(paths []string) error {
	if len(paths) == 0 {
		return nil
	}
	path := slices.MaxFunc(paths, oldestLogFirst)
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	sound, err := walkLog(file, func(uint64) {})
	if err != nil || sound == 0 {
		return err
	}
	// After a crash the file is long and sparse, and a block of zeros is its end.
	end, block := sound, make([]byte, 1<<20)
	for {
		n, err := file.ReadAt(block, end)
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		if bytes.Count(block[:n], []byte{0}) == n {
			break
		}
		end += int64(n)
	}
	if end == sound {
		return nil
	}
	if info, err := file.Stat(); err == nil && info.Size() == 2*valueLogBytes {
		_ = file.Truncate(end) // at its full length it would never seem worth collecting
	}
	return ReplaceFile(filepath.Join(filepath.Dir(path), fmt.Sprintf("%06d.vlog", logNumber(path)+1)), make([]byte, logHeader))
}
