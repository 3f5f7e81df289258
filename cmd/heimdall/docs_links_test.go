package main

import (
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/google/go-cmp/cmp"
)

var (
	codeSpan    = regexp.MustCompile("`[^`]*`")
	link        = regexp.MustCompile(`\]\(([^)\s]*)[^)]*\)`)
	heading     = regexp.MustCompile(`(?m)^#+ +(.*?) *$`)
	punctuation = regexp.MustCompile(`[^\pL\pN_ -]`)
)

func TestManualLinks(t *testing.T) {
	t.Parallel()
	for _, fault := range linkFaults(t, os.DirFS("../..")) {
		t.Error(fault)
	}
}

func TestBrokenLinksAreFound(t *testing.T) {
	t.Parallel()
	got := linkFaults(t, fstest.MapFS{
		"README.md": {Data: []byte("[a](docs/a.md#the-usage-flag) [again](docs/a.md#the-usage-flag-1) [folder](docs)\n" +
			"[web](https://example.org/x#y) `[code](none.md)` ![picture](docs/none.png) [comment](docs/a.md#comment)\n")},
		"docs/a.md": {Data: []byte("# The `usage` flag?\n## The usage flag\n```sh\n# comment\n[code](none.md)\n```\n" +
			"[up](../README.md) [here](#the-usage-flag) [two\nlines](#gone) [b](b.md) [beside](README.md)\n")},
		"docs/b.md": {},
	})
	want := []string{
		"README.md: docs/none.png leads to no file",
		"README.md: docs/a.md#comment leads to no heading",
		"docs/a.md: #gone leads to no heading",
		"docs/a.md: README.md leads to no file",
		"README.md does not link to docs/b.md",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

// linkFaults lists the relative links that lead nowhere, and the pages that the README leaves out.
func linkFaults(t *testing.T, project fs.FS) (faults []string) {
	unlisted, _ := fs.Glob(project, "docs/*.md")
	for _, name := range append([]string{"README.md"}, unlisted...) {
		for _, match := range link.FindAllStringSubmatch(codeSpan.ReplaceAllString(prose(t, project, name), ""), -1) {
			to, err := url.Parse(match[1])
			if err != nil {
				t.Fatalf("%s: %v", name, err)
			}
			if to.IsAbs() {
				continue
			}
			file := name
			if to.Path != "" {
				file = path.Join(path.Dir(name), to.Path)
			}
			if _, err := fs.Stat(project, file); err != nil {
				faults = append(faults, fmt.Sprintf("%s: %s leads to no file", name, match[1]))
			} else if to.Fragment != "" && !anchors(prose(t, project, file))[to.Fragment] {
				faults = append(faults, fmt.Sprintf("%s: %s leads to no heading", name, match[1]))
			}
			if name == "README.md" {
				unlisted = slices.DeleteFunc(unlisted, func(page string) bool { return page == file })
			}
		}
	}
	for _, name := range unlisted {
		faults = append(faults, "README.md does not link to "+name)
	}
	return faults
}

// prose is a page without its examples.
func prose(t *testing.T, project fs.FS, name string) string {
	text, err := fs.ReadFile(project, name)
	if err != nil {
		t.Fatal(err)
	}
	return fenced.ReplaceAllString(string(text), "")
}

// anchors names the headings as GitHub does, which numbers those that repeat.
func anchors(text string) map[string]bool {
	names := map[string]bool{}
	for _, match := range heading.FindAllStringSubmatch(text, -1) {
		base := strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-")
		name := base
		for n := 1; names[name]; n++ {
			name = fmt.Sprintf("%s-%d", base, n)
		}
		names[name] = true
	}
	return names
}
