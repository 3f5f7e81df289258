package store

import (
	"bufio"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"

	"github.com/dgraph-io/badger/v4"
	"google.golang.org/protobuf/encoding/protodelim"

	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
)

// A backup is this line and then pb.BackupParts, each after its length, all in
// gzip, whose checksum covers them. It has nothing that the journal can give again.
const (
	backupMagic = "heimdall backup\n"
	partBytes   = 1 << 20
)

// Backup writes all that is on disk, while commits go on.
func (s *Store) Backup(ctx context.Context, w io.Writer) error {
	defer s.Hold()()
	head, err := s.Head()
	if err != nil {
		return err
	}
	compressed, _ := gzip.NewWriterLevel(w, gzip.BestSpeed) // that is a level
	if _, err := io.WriteString(compressed, backupMagic); err != nil {
		return err
	}
	part, size := &pb.BackupPart{Head: head}, partBytes
	flush := func() error {
		_, err := protodelim.MarshalTo(compressed, part)
		part, size = &pb.BackupPart{}, 0
		return err
	}
	err = s.scan(ctx, head.GetFirst(), head.GetEnd(), func(item *badger.Item, _ *monitor.Record) error {
		if size >= partBytes {
			if err := flush(); err != nil {
				return err
			}
		}
		value, err := copyValue(item)
		part.Records, size = append(part.Records, value), size+len(value)
		return err
	})
	if err != nil {
		return err // without its end, nobody takes it for whole
	}
	return errors.Join(flush(), compressed.Close())
}

// Head returns what a copy of the store needs besides the records. Its caller holds those.
func (s *Store) Head() (head *pb.BackupHead, err error) {
	head = &pb.BackupHead{Format: format, First: s.First()}
	if head.GetFirst() > 0 {
		if head.Base, _, err = s.LoadCheckpoint(Base); head.GetBase() == nil {
			return nil, s.NoBase(err)
		}
	}
	it := s.reader.NewIterator(badger.IteratorOptions{Prefix: []byte{keyDeployed}})
	defer it.Close()
	for it.Rewind(); it.Valid() && err == nil; it.Next() {
		var record []byte
		record, err = copyValue(it.Item())
		head.Deployed = append(head.Deployed, record)
	}
	head.End = s.Committed() // last, so that it is not before the base
	return head, err
}

// NoBase is the error for a trimmed store whose [Base] is missing, or is useless for a cause.
func (s *Store) NoBase(cause error) error {
	if cause == nil {
		cause = fmt.Errorf("the file %q is missing", Base)
	}
	return fmt.Errorf("the store in %s is damaged: nothing stands for its first %d records, which retention has erased: %w; restore a backup", s.dir, s.First(), cause)
}

// BackupReader reads what [Store.Backup] wrote.
type BackupReader struct {
	Head *pb.BackupHead
	r    *bufio.Reader
}

var parts = protodelim.UnmarshalOptions{MaxSize: 2<<30 - 1}

// ReadBackup reads a backup's head.
func ReadBackup(r io.Reader) (*BackupReader, error) {
	magic := make([]byte, len(backupMagic))
	plain, err := gzip.NewReader(r)
	if err == nil {
		_, err = io.ReadFull(plain, magic)
	}
	if err != nil && !errors.Is(err, gzip.ErrHeader) && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, damagedBackup(err)
	}
	if string(magic) != backupMagic {
		return nil, errors.New("it is not a Heimdall backup")
	}
	b, part := &BackupReader{r: bufio.NewReader(plain)}, new(pb.BackupPart)
	if err := parts.UnmarshalFrom(b.r, part); err != nil {
		return nil, damagedBackup(err)
	}
	b.Head = part.GetHead()
	return b, requireFormat(b.Head)
}

func requireFormat(head *pb.BackupHead) error {
	if head.GetFormat() != format {
		return fmt.Errorf("it has format %d, and this release reads format %d; use the release that wrote it, or a later one", head.GetFormat(), format)
	}
	return nil
}

func damagedBackup(cause error) error {
	if errors.Is(cause, io.EOF) || errors.Is(cause, io.ErrUnexpectedEOF) {
		return errors.New("the backup is cut short")
	}
	return fmt.Errorf("read the backup: %w", cause)
}

// Records visits each. Only once it has returned nil are they known to be undamaged.
func (b *BackupReader) Records(ctx context.Context, visit func(*monitor.Record) error) error {
	var record monitor.Record
	for n := b.Head.GetFirst(); ctx.Err() == nil; {
		part := new(pb.BackupPart)
		if err := parts.UnmarshalFrom(b.r, part); errors.Is(err, io.EOF) && n == b.Head.GetEnd() {
			return nil
		} else if err != nil {
			return damagedBackup(err)
		}
		for _, value := range part.GetRecords() {
			if err := record.UnmarshalBinary(value); err != nil {
				return damagedBackup(fmt.Errorf("record %d: %w", n, err))
			}
			if err := visit(&record); err != nil {
				return err
			}
			n++
		}
	}
	return ctx.Err()
}

// Create makes a store in an empty folder, to which the records from the head's
// first on are then appended. It is of no use until it has those that its base covers.
func Create(ctx context.Context, dir string, head *pb.BackupHead, log *slog.Logger) (*Store, error) {
	if err := requireFormat(head); err != nil {
		return nil, err
	}
	s, err := Open(ctx, dir, log)
	if err != nil || head.GetFirst() == 0 {
		return s, err
	}
	if err := errors.Join(s.seed(head), s.Close()); err != nil {
		return nil, err
	}
	return Open(ctx, dir, log)
}

func (s *Store) seed(head *pb.BackupHead) error {
	for _, value := range head.GetDeployed() {
		var r monitor.Record
		if err := r.UnmarshalBinary(value); err != nil || r.Deployed == nil {
			return errors.Join(errors.New("a version of the policies is damaged"), err)
		}
		if err := s.write(keptVersion(r.Deployed.Catalog.Version, value)); err != nil {
			return err
		}
	}
	if _, err := s.SaveCheckpoint(Base, head.GetBase()); err != nil {
		return err
	}
	return s.write([]*badger.Entry{firstEntry(head.GetFirst(), 0)})
}
