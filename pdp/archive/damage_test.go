package archive_test

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/archive"
	"github.com/heimdall-pdp/heimdall/pdp/internal/engine"
	"github.com/heimdall-pdp/heimdall/pdp/internal/store"
)

// image is a store's files. Badger's open logs are long and sparse: of those it has the start.
type image map[string][]byte

func imageOf(t *testing.T, data string) image {
	entries, err := os.ReadDir(store.Dir(data))
	check(t, err)
	files := image{}
	for _, entry := range entries {
		file, err := os.Open(filepath.Join(store.Dir(data), entry.Name()))
		check(t, err)
		files[entry.Name()], err = io.ReadAll(io.LimitReader(file, 1<<20))
		check(t, err)
		check(t, file.Close())
	}
	return files
}

func (files image) write(t *testing.T) (data string) {
	data = t.TempDir()
	check(t, os.Mkdir(store.Dir(data), 0o700))
	for name, content := range files {
		check(t, os.WriteFile(filepath.Join(store.Dir(data), name), content, 0o600))
	}
	return data
}

// killed returns what a SIGKILL leaves of a trimmed store with two tables, values in
// two logs and a memtable, and its journal.
func killed(t *testing.T) (image, string) {
	s := newSite(t, pdp.Rate{})
	s.deploy(`policy Q extends CPUQuota(limit: 10 HOUR);`)
	work := func(round int) {
		for i := range 60 {
			note := strings.Repeat("n", 5000*max(0, i%20-18)) // those go into the value log
			s.send(fmt.Sprintf(`'action':'Submit_Job','user':'u%d','job':'j%d-%d','id':'%[2]d-%[3]d','note':'%s'`, i%5, round, i, note))
			s.send(fmt.Sprintf(`'action':'Job_Concluded','job':'j%d-%d'`, round, i))
			s.flush()
		}
	}
	for round := range 2 {
		work(round)
		s.close()
		s.open()
	}
	s.trim(20, s.now)
	s.save(store.Latest)
	work(2)
	files := imageOf(t, s.data)
	s.close()
	return files, exportOf(t, archive.Export{Journal: true}, s.data)
}

func TestDamageIsReportedOrDoesNoHarm(t *testing.T) {
	t.Parallel()
	sound, journal := killed(t)
	if got := exportOf(t, archive.Export{Journal: true}, sound.write(t)); got != journal {
		t.Fatal("the store has lost records without damage")
	}
	used := func(b []byte) int { return len(bytes.TrimRight(b, "\x00")) }
	flip := func(at func(int) int) func([]byte) []byte {
		return func(b []byte) []byte { b[max(0, at(used(b)))] ^= 0x55; return b }
	}
	harms := map[string]func([]byte) []byte{
		"first byte flipped": flip(func(int) int { return 0 }), "middle flipped": flip(func(n int) int { return n / 2 }),
		"last byte flipped": flip(func(n int) int { return n - 1 }), "cut in half": func(b []byte) []byte { return b[:used(b)/2] },
		"last byte cut": func(b []byte) []byte { return b[:max(0, used(b)-1)] },
		"emptied":       func(b []byte) []byte { return b[:0] }, "removed": func([]byte) []byte { return nil },
	}
	// Without these no answer would be wrong, so a start may pass over them.
	dispensable := []string{"committed", "checkpoint", "DISCARD", "KEYREGISTRY"}
	names := slices.Sorted(maps.Keys(sound))
	if got := strings.Join(names, " "); got != "000001.sst 000001.vlog 000002.sst 000002.vlog 000003.vlog 00001.mem DISCARD KEYREGISTRY MANIFEST base checkpoint committed" {
		t.Fatalf("the store has the files %s", got)
	}
	for _, name := range slices.DeleteFunc(names, func(name string) bool { return name == "000001.sst" || name == "000001.vlog" }) {
		for how, harm := range harms {
			if slices.Contains(dispensable, name) && !slices.Contains([]string{"middle flipped", "cut in half", "removed"}, how) {
				continue
			}
			t.Run(name+" "+how, func(t *testing.T) {
				files := maps.Clone(sound)
				if files[name] = harm(bytes.Clone(sound[name])); files[name] == nil {
					delete(files, name)
				}
				data := files.write(t)
				e, err := engine.Open(t.Context(), store.Dir(data), pdp.DefaultSettings(), quiet)
				if err == nil {
					if status, _ := e.Status(); status.Events != 360 {
						t.Errorf("it starts with %d events", status.Events)
					}
					check(t, e.Close())
					_, err = archive.Verify(t.Context(), data, quiet)
				}
				switch {
				case err == nil && !slices.Contains(dispensable, name):
					t.Error("it is not reported")
				case err == nil && exportOf(t, archive.Export{Journal: true}, data) != journal:
					t.Error("the journal has changed")
				case err != nil && (!strings.Contains(err.Error(), "is damaged") || strings.Contains(err.Error(), "\n")):
					t.Errorf("the message is not clear: %v", err)
				case err != nil:
					requireNothingDestroyed(t, name, files, imageOf(t, data))
				}
			})
		}
	}
}

// requireNothingDestroyed lets a log be cut only where it has zeros, and the memtable's become a table.
func requireNothingDestroyed(t *testing.T, harmed string, before, after image) {
	for name, content := range before {
		kind := filepath.Ext(name)
		if content = bytes.TrimRight(content, "\x00"); name == harmed && name != "checkpoint" || kind == ".sst" || kind == ".vlog" {
			// Three tables are compacted into one, if the start has gone well.
			if compacted := kind == ".sst" && after["00001.mem"] == nil; !compacted && len(content) > 20 && !bytes.HasPrefix(after[name], content) {
				t.Errorf("%s has lost data", name)
			}
		}
	}
}

func TestTheManifestsLossDeletesNoTable(t *testing.T) {
	s := newSite(t, pdp.Rate{})
	s.deploy("")
	s.close()
	older := imageOf(t, s.data)["MANIFEST"]
	s.open()
	s.send(`'action':'Submit_Job','job':'a'`)
	s.close()
	files := imageOf(t, s.data)
	files["MANIFEST"] = older // cut between two entries, so that it looks whole
	data := files.write(t)
	_, err := store.Open(t.Context(), store.Dir(data), quiet)
	if wantError(t, err, "MANIFEST is cut short"); !maps.EqualFunc(files, imageOf(t, data), bytes.Equal) {
		t.Error("the files have changed")
	}
}

func TestAShortenedStoreOpensOnceItsMarkIsDeleted(t *testing.T) {
	files, _ := killed(t)
	files["00001.mem"][len(bytes.TrimRight(files["00001.mem"], "\x00"))-200] ^= 1
	data := files.write(t)
	_, err := archive.Verify(t.Context(), data, quiet)
	wantError(t, err, `delete the file "committed"`)
	check(t, os.Remove(filepath.Join(store.Dir(data), "committed")))
	if contents, err := archive.Verify(t.Context(), data, quiet); err != nil || contents.Events < 300 || contents.Events > 340 {
		t.Errorf("got %+v, %v", contents, err)
	}
}
