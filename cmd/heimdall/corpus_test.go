package main

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/pdp/simulation"
)

func TestReplayOfKTH(t *testing.T) {
	corpus := os.Getenv("HEIMDALL_CORPUS")
	if corpus == "" {
		t.Skip("HEIMDALL_CORPUS is not set: no KTH trace or expected results")
	}
	t.Parallel()
	for name, policy := range map[string]string{
		"figure2": "paper/figure2.txt", "large-jobs": "cases/large-jobs.xspl",
		"rejections": "cases/rejections.xspl", "cpu-quota": "cases/cpu-quota.xspl",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			got := replayed(t, filepath.Join(corpus, policy), filepath.Join(corpus, "traces", "KTH-SP2-1996-2.1-cln.swf.gz"))
			want := gzippedLines(t, filepath.Join(corpus, "cases", name+".kth.tsv.gz"))
			for i := range min(len(got), len(want)) {
				if got[i] != want[i] {
					t.Fatalf("line %d is %q, want %q", i+1, got[i], want[i])
				}
			}
			if len(got) != len(want) {
				t.Errorf("got %d lines, want %d", len(got), len(want))
			}
		})
	}
}

// replayed returns the time, job and result of each line that replay prints.
func replayed(t *testing.T, policy, trace string) (lines []string) {
	var out bytes.Buffer
	cmd := replayCommand()
	cmd.SetOut(&out)
	cmd.SetArgs([]string{"--format=jsonl", "--policy", policy, trace})
	if err := cmd.Execute(); err != nil {
		t.Fatal(err)
	}
	for decoder := json.NewDecoder(&out); decoder.More(); {
		var line struct {
			Type          simulation.Kind
			Time          time.Time
			Job, Decision string
		}
		if err := decoder.Decode(&line); err != nil {
			t.Fatal(err)
		}
		if line.Type != simulation.Decision {
			line.Decision = strings.ToUpper(string(line.Type))
		}
		lines = append(lines, fmt.Sprintf("%d\t%s\t%s", line.Time.Unix(), line.Job, line.Decision))
	}
	return lines
}

func gzippedLines(t *testing.T, path string) (lines []string) {
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	text, err := gzip.NewReader(bytes.NewReader(data))
	if err != nil {
		t.Fatal(err)
	}
	scanner := bufio.NewScanner(text)
	for scanner.Scan() {
		lines = append(lines, scanner.Text())
	}
	if err := scanner.Err(); err != nil {
		t.Fatal(err)
	}
	return lines
}
