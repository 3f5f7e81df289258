package store

import (
	"bufio"
	"errors"
	"flag"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/dgraph-io/badger/v4"

	"github.com/heimdall-pdp/heimdall/pdp/internal/monitor"
)

var kills = flag.Int("kills", 3, "how many times TestAKillIsNotTakenForDamage kills")

const victimVariable = "HEIMDALL_TEST_VICTIM"

// churn writes, trims and reclaims until it is killed, and prints each count that is on disk.
func churn(t *testing.T, s *Store) {
	for deadline := time.Now().Add(time.Minute); time.Now().Before(deadline); {
		for range 20 {
			s.Append(&monitor.Record{Mark: &monitor.Mark{Position: strings.Repeat("p", rand.N(8000))}})
		}
		s.Append(&monitor.Record{Horizon: &monitor.Horizon{}})
		err := s.Flush().Wait()
		if err == nil {
			fmt.Println(s.Committed())
			err = s.Trim(t.Context(), s.Committed()-10)
		}
		if err == nil {
			err = s.Reclaim(t.Context(), rand.N(4) == 0)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
}

func TestAKillIsNotTakenForDamage(t *testing.T) {
	log := slog.New(slog.DiscardHandler)
	if dir := os.Getenv(victimVariable); dir != "" {
		s, err := Open(t.Context(), dir, log)
		if err != nil {
			t.Fatal(err)
		}
		churn(t, s)
		return
	}
	dir := t.TempDir()
	for range *kills {
		victim := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		victim.Env = append(os.Environ(), victimVariable+"="+dir)
		out, _ := victim.StdoutPipe() // it fails only after Start
		if err := victim.Start(); err != nil {
			t.Fatal(err)
		}
		var acknowledged uint64
		for lines := bufio.NewScanner(out); lines.Scan(); {
			if acknowledged == 0 {
				time.AfterFunc(rand.N(300*time.Millisecond), func() { _ = victim.Process.Kill() })
			}
			var err error
			if acknowledged, err = strconv.ParseUint(lines.Text(), 10, 64); err != nil {
				t.Errorf("the victim says %s", lines.Text())
			}
		}
		_ = victim.Wait() // it was killed
		s, err := OpenExisting(t.Context(), dir, log)
		if err != nil {
			t.Fatal(err)
		}
		if err := s.Verify(t.Context(), func(*monitor.Record) error { return nil }); err != nil || s.Records() < max(acknowledged, 1) {
			t.Errorf("it has %d records of %d: %v", s.Records(), acknowledged, err)
		}
		if err := s.Close(); err != nil {
			t.Fatal(err)
		}
	}
}

// A reader keeps the log of a memtable on disk, long after that is in a table.
func TestAKillBringsNoErasedRecordBack(t *testing.T) {
	dir, image := t.TempDir(), t.TempDir()
	s := trimmedStore(t, dir)
	reader := s.reader.NewIterator(badger.IteratorOptions{})
	err := errors.Join(s.Reclaim(t.Context(), true), s.Trim(t.Context(), 2400), s.Reclaim(t.Context(), true))
	for name := range s.files() {
		err = errors.Join(err, copyHead(filepath.Join(dir, name), filepath.Join(image, name)))
	}
	reader.Close()
	if err = errors.Join(err, s.Close()); err != nil {
		t.Fatal(err)
	}
	if s, err = OpenExisting(t.Context(), image, slog.New(slog.DiscardHandler)); err != nil {
		t.Fatal(err)
	}
	if err := errors.Join(s.Verify(t.Context(), func(*monitor.Record) error { return nil }), s.Close()); err != nil {
		t.Error(err)
	}
}

// copyHead leaves out the zeros that are most of an open log.
func copyHead(from, to string) error {
	file, err := os.Open(from)
	if err != nil {
		return err
	}
	head, err := io.ReadAll(io.LimitReader(file, 16<<20))
	return errors.Join(err, file.Close(), os.WriteFile(to, head, 0o600))
}
