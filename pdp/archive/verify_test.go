package archive_test

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/archive"
	"github.com/heimdall-pdp/heimdall/pdp/internal/engine"
	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
	"github.com/heimdall-pdp/heimdall/pdp/internal/pb"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func TestVerifyHoldsTheKeysAgainstTheJournal(t *testing.T) {
	t.Parallel()
	for _, test := range []struct {
		// The last key that begins so is deleted, or with a value this key is set.
		key   string
		value []byte
		want  string
	}{
		{"j\x00\x00\x00\x00\x00\x00\x00\x09", nil, "record 9 of"},
		{"j\x00\x00\x00\x00\x00\x00\x00\x09", []byte{0xff}, "read record 9"},
		{"e", nil, "has ended, and its key is missing"},
		{"enobody", []byte{}, "have not ended in the journal"},
		{"i", nil, "the answer to the id"},
		{"i\x01ab", []byte{}, "ids that are not in the journal"},
		{"pdu", nil, "postings do not agree"},
		{"pas", nil, "postings do not agree"},
		{"pdu\x02zz\x00\x00\x00\x00\x00\x00\x00\x07", []byte{}, "postings do not agree"},
		{"m", nil, "counts by minute"},
		{"v", nil, "the key of version 3"},
		{"?", []byte{}, "unknown kind"},
	} {
		data := unpack(t, "format1/whole")
		tamper(t, data, func(keys []string) map[string][]byte {
			for _, key := range slices.Backward(keys) {
				if test.value == nil && strings.HasPrefix(key, test.key) {
					return map[string][]byte{key: nil}
				}
			}
			return map[string][]byte{test.key: test.value}
		})
		_, err := archive.Verify(t.Context(), data, quiet)
		wantError(t, err, test.want)
	}
}

func TestVerifyHoldsTheCheckpointAgainstTheJournal(t *testing.T) {
	t.Parallel()
	s := everyKind(t)
	s.close()
	for want, spoil := range map[string]func(*pb.Checkpoint){
		"open jobs":       func(c *pb.Checkpoint) { c.Jobs[0].Started++ },
		"instances":       func(c *pb.Checkpoint) { c.Instances = c.GetInstances()[1:] },
		"pending actions": func(c *pb.Checkpoint) { c.Outbox = nil },
		"marks":           func(c *pb.Checkpoint) { c.Marks = nil },
		"tokens":          func(c *pb.Checkpoint) { c.Tokens[0].Role = "admin" },
	} {
		s.open()
		c := s.monitor.Checkpoint()
		c.Records = s.store.Records()
		spoil(c)
		_, err := s.store.SaveCheckpoint(store.Latest, c)
		check(t, err)
		s.close()
		_, err = archive.Verify(t.Context(), s.data, quiet)
		wantError(t, err, "the checkpoint's "+want+" are not")
	}
}

func TestVerifyFindsRecordsOutOfOrder(t *testing.T) {
	t.Parallel()
	for want, record := range map[string]func(xspl.Time) monitor.Record{
		"record 2 is earlier":              func(now xspl.Time) monitor.Record { return monitor.Record{Time: now - 1, Mark: &monitor.Mark{}} },
		"record 2 names a ticket, an inst": func(now xspl.Time) monitor.Record { return monitor.Record{Time: now, Result: &pdp.Result{Action: 7}} },
		"event 3, where event 2 is due": func(now xspl.Time) monitor.Record {
			e := xspl.NewEvent("Note")
			e.Time, e.Seq = now, 3
			return monitor.Record{Time: now, Recorded: &monitor.Recorded{Event: e, Fact: true}}
		},
	} {
		s := newSite(t, pdp.Rate{})
		s.deploy("")
		s.send(`'action':'Submit_Job','job':'a'`)
		s.Append(new(record(s.now)))
		s.close()
		_, err := archive.Verify(t.Context(), s.data, quiet)
		wantError(t, err, want)
		_, err = archive.VerifyBackup(t.Context(), bytes.NewReader(backupOf(t, s.data)))
		wantError(t, err, want)
	}
}

func TestNoPartOfABackupPassesForWhole(t *testing.T) {
	t.Parallel()
	whole, data := read(t, "testdata/format1/whole.backup"), t.TempDir()
	const header = 10 // of gzip, which has a time that nothing checks
	for at := len(whole) - 1; at > header; at -= 1 + (len(whole)-at)/8 {
		flipped := bytes.Clone(whole)
		flipped[at] ^= 0xff
		for _, backup := range [][]byte{whole[:at], flipped} {
			if _, err := archive.VerifyBackup(t.Context(), bytes.NewReader(backup)); err == nil {
				t.Errorf("with %d bytes and harm at %d it passes", len(backup), at)
			}
		}
	}
	_, err := archive.Restore(t.Context(), data, bytes.NewReader(whole[:len(whole)-1]), quiet)
	if left, _ := os.ReadDir(data); len(left) > 0 {
		t.Errorf("a failed restore leaves %v", left)
	}
	wantError(t, err, "the backup is cut short")
}

func TestRestoreReplacesNoData(t *testing.T) {
	t.Parallel()
	restore := func(data string) error {
		_, err := archive.Restore(t.Context(), data, bytes.NewReader(read(t, "testdata/format1/whole.backup")), quiet)
		return err
	}
	s := newSite(t, pdp.Rate{})
	s.deploy("policy Q extends OpenJobs(limit: 1);")
	wantError(t, restore(s.data), "is in use by a server")
	s.close()
	wantError(t, restore(s.data), "has a store with records")
	check(t, os.Remove(filepath.Join(store.Dir(s.data), "MANIFEST")))
	wantError(t, restore(s.data), "has a store that cannot be read")
	wantError(t, restore(image{"notes.txt": nil}.write(t)), "has other files")

	data := t.TempDir()
	e, err := engine.Open(t.Context(), store.Dir(data), pdp.DefaultSettings(), quiet)
	check(t, err)
	_, err = e.Deploy(t.Context(), nil)
	check(t, err)
	check(t, e.Close())
	check(t, restore(data)) // it has only been started
}

func TestAClustersCopyIsReadAndRestoredAlone(t *testing.T) {
	t.Parallel()
	s := newSite(t, pdp.Rate{})
	s.deploy("")
	s.store.SetPlace(store.Place{Journal: "shared", Sequence: 4})
	s.send(`'action':'Submit_Job','job':'a'`)
	s.close()
	if contents, err := archive.Verify(t.Context(), s.data, quiet); err != nil || contents.Events != 1 || !strings.Contains(exportOf(t, archive.Export{}, s.data), `"job":"a"`) {
		t.Errorf("got %+v, %v", contents, err)
	}
	data := t.TempDir()
	_, err := archive.Restore(t.Context(), data, bytes.NewReader(backupOf(t, s.data)), quiet)
	check(t, err)
	e, err := engine.Open(t.Context(), store.Dir(data), pdp.DefaultSettings(), quiet) // which refuses a copy
	check(t, err)
	check(t, e.Close())
}
