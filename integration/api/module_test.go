package api_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

// module is a compiled Go module, with all that it imports.
type module struct {
	path     string
	packages map[string]listed
}

// listed is a package as go list gives it.
type listed struct {
	ImportPath, Name, Dir, Export string
	GoFiles                       []string
	Module                        struct {
		Path string
		Main bool
	}
}

func load(t *testing.T, dir string) module {
	t.Helper()
	// Built as this test was, the packages are in the cache already.
	info, _ := debug.ReadBuildInfo()
	race := slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
	cmd := exec.Command("go", "list", "-export", "-deps", "-buildvcs=false", fmt.Sprintf("-race=%t", race),
		"-json=ImportPath,Name,Dir,Export,GoFiles,Module", "./...")
	var complaint strings.Builder
	cmd.Dir, cmd.Stderr = dir, &complaint
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("go list: %v\n%s", err, &complaint)
	}
	m := module{packages: map[string]listed{}}
	for decoder := json.NewDecoder(bytes.NewReader(out)); decoder.More(); {
		var p listed
		rig.Check(t, decoder.Decode(&p))
		if m.packages[p.ImportPath] = p; p.Module.Main {
			m.path = p.Module.Path
		}
	}
	return m
}

func (m module) importer() types.Importer {
	return importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(m.packages[path].Export)
	})
}

// loadFixture compiles an archive in testdata, with each old text replaced by its new one.
func loadFixture(t *testing.T, name string, oldNew ...string) module {
	t.Helper()
	text, dir := rig.Must(os.ReadFile(filepath.Join("testdata", name)))(t), t.TempDir()
	rig.Check(t, txtar.Write(txtar.Parse([]byte(strings.NewReplacer(oldNew...).Replace(string(text)))), dir))
	return load(t, dir)
}
