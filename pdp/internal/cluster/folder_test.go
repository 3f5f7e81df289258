package cluster

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/internal/wire"
)

// folder has a file for each word, as in a1: a.xspl with the policy Pa1.
func folder(words string) (files []pdp.File) {
	for word := range strings.FieldsSeq(words) {
		files = append(files, pdp.File{Name: word[:1] + ".xspl", Text: "policy P" + word + " { ?R: true :: true; }"})
	}
	return files
}

func TestOnlyWhatChangesInAFolderIsDeployed(t *testing.T) {
	d := newDomain(t, "")
	first := d.start(t.TempDir())
	second := d.start(t.TempDir())
	want := func(why string, n node, files, policies string, warnings int) {
		t.Helper()
		got := n.deploy(folder(files)...)
		if strings.Join(got.GetPolicies(), " ") != policies || strings.Count(strings.Join(got.GetWarnings(), "\n"), "not the cluster's") != warnings {
			t.Fatalf("%s: got %v", why, got)
		}
	}
	want("the first folder", first, "a1 b1 c1", "Pa1 Pb1 Pc1", 0)
	want("a removal", first, "a1 b1", "Pa1 Pb1", 0)
	want("a new node's stale folder only adds", second, "a0 c1 d1", "Pa1 Pb1 Pd1", 2)
	want("an edit", second, "a2 c1 d1", "Pa2 Pb1 Pd1", 1)
	want("a folder that has become stale", first, "a1 b1", "Pa2 Pb1 Pd1", 1)

	_, err := second.Deploy(t.Context(), wire.FromFiles(append(folder("a3 c1 d1"), pdp.File{Name: "e.xspl", Text: "broken"})))
	wantError(t, err, "e.xspl")
	want("an edit that was refused with another", second, "a3 c1 d1", "Pa3 Pb1 Pd1", 1)

	first.stop()
	want("a stale folder after a restart", d.start(first.data), "a1 b2", "Pa3 Pb2 Pd1", 1)
	second.stop()
	must(t, forget(second.data))
	want("a new node's empty folder", d.start(second.data), "", "Pa3 Pb2 Pd1", 0)
}

func TestADamagedMemoryIsNamed(t *testing.T) {
	data := t.TempDir()
	must(t, os.WriteFile(filepath.Join(data, memoryName), []byte("{"), 0o600))
	_, err := loadMemory(data)
	wantError(t, err, memoryName)
}
