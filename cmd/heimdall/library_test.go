package main

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pdp/repository"
	"github.com/heimdall-pdp/heimdall/xspl/pattern"
)

const libraryFolder = "../../policies"

func TestLibraryStories(t *testing.T) {
	t.Parallel()
	var out strings.Builder
	cmd := testCommand()
	cmd.SetArgs([]string{"--strict", libraryFolder})
	cmd.SetOut(&out)
	if err := cmd.Execute(); err != nil || regexp.MustCompile(`:\d+:\d+: warning: |did you mean`).MatchString(out.String()) {
		t.Errorf("heimdall test --strict: %v\n%s", err, &out)
	}
}

func TestEveryPatternHasAStoryAndPlansWithoutWarning(t *testing.T) {
	t.Parallel()
	var stories []byte
	paths, _ := filepath.Glob(libraryFolder + "/*.test")
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		stories = append(stories, text...)
	}
	samples := map[string]string{"duration": "10h", "size": "5GB", "number": "4", "count": "4", "bool": "true", "list": "a,b", "string": "text"}
	patterns := library().Patterns()
	if len(patterns) == 0 {
		t.Fatal("the library is empty")
	}
	for _, p := range patterns {
		if p.Abstract {
			continue
		}
		if !regexp.MustCompile(`(?m)^\s*policy \w+ extends ` + p.Name + `\b`).Match(stories) {
			t.Errorf("no story extends %s", p.Name)
		}
		values := map[string]string{}
		for _, parameter := range p.Parameters {
			if parameter.Default == "" {
				values[parameter.Name] = samples[parameter.Type]
			}
			if parameter.Doc == "" {
				t.Errorf("parameter %s of %s is not documented", parameter.Name, p.Name)
			}
		}
		source, err := pattern.Extend(library(), p.Name, "", values)
		if _, diagnostics := repository.Check([]pdp.File{{Name: "ours.xspl", Text: source}}); err != nil || len(diagnostics) > 0 {
			t.Errorf("%s: %v\n%s", p.Name, err, diagnostics)
		}
	}
}
