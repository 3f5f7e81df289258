package deployer

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/heimdall-pdp/heimdall/pdp"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t *testing.T, dir, name, text string) {
	t.Helper()
	path := filepath.Join(dir, name)
	must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(t, os.WriteFile(path, []byte(text), 0o600))
}

func TestFolderHoldsEveryPolicyFileAndNothingElse(t *testing.T) {
	root, elsewhere := t.TempDir(), t.TempDir()
	for _, name := range []string{
		"b.xspl", "A.XSPL", "b/c.xspl", "odd.xspl/d.xspl",
		"notes.txt", "b.xspl~", "b.xspl.swp", ".hidden.xspl", "#b.xspl", "~$b.xspl", ".git/e.xspl",
	} {
		write(t, root, name, name)
	}
	write(t, elsewhere, "target", "\xff\xfex\x00")
	write(t, elsewhere, "site/f.xspl", "f")
	for link, target := range map[string]string{
		"link.xspl": filepath.Join(elsewhere, "target"), "site": filepath.Join(elsewhere, "site"),
		"b/loop": "..", ".#b.xspl": "editor's lock", "README": "missing",
	} {
		must(t, os.Symlink(target, filepath.Join(root, link)))
	}
	l := list(root)
	got, err := l.read()
	must(t, err)
	want := []pdp.File{
		{Name: "A.XSPL", Text: "A.XSPL"}, {Name: "b.xspl", Text: "b.xspl"}, {Name: "b/c.xspl", Text: "b/c.xspl"},
		{Name: "link.xspl", Text: "\xff\xfex\x00"}, {Name: "odd.xspl/d.xspl", Text: "odd.xspl/d.xspl"}, {Name: "site/f.xspl", Text: "f"},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestAPolicyThatCannotBeReadIsNotSkipped(t *testing.T) {
	for want, spoil := range map[string]func(path string) error{
		"a.xspl is a link to a file that does not exist": func(path string) error { return os.Symlink("gone", path) },
		"a.xspl is not a regular file":                   func(path string) error { return os.Symlink(os.DevNull, path) },
		"a.xspl is larger than 16 MiB": func(path string) error {
			must(t, os.WriteFile(path, nil, 0o600))
			return os.Truncate(path, maxFileBytes+1)
		},
	} {
		root := t.TempDir()
		must(t, spoil(filepath.Join(root, "a.xspl")))
		l := list(root)
		if _, err := l.read(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
