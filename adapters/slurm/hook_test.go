package slurm

import (
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/adapters/internal/command"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func TestOnlySlurmMayAsk(t *testing.T) {
	s := newStory(t, "--slurm-user", strconv.Itoa(os.Getuid()+1))
	if verdict, text := s.ask("ann", ""); verdict != "error" || !strings.Contains(text, "only slurmctld's user") {
		t.Errorf("got %s %s", verdict, text)
	}
	s.sweep()
}

func TestBadRequests(t *testing.T) {
	s := newStory(t)
	for more, want := range map[string]string{"&name=%zz": "invalid URL escape", "&name=" + strings.Repeat("x", 70000): "too long"} {
		if verdict, text := s.ask("ann", more); verdict != "error" || !strings.Contains(text, want) {
			t.Errorf("got %s %s, want an error with %q", verdict, text, want)
		}
	}
	s.sweep()
}

func TestArrayMeetsCap(t *testing.T) {
	s := newStory(t, "--array-tickets", "3")
	s.intercept = func(call string) *command.Output {
		t.Errorf("%s is run while slurmctld waits", call)
		return nil
	}
	room := 2
	s.host.SetDecide(func(xspl.Event) string {
		if room--; room < 0 {
			return "full"
		}
		return ""
	})
	if verdict, text := s.ask("ann", "&array=0-9"); verdict != "refuse" || text != "only 2 of the array's tasks would be admitted: full" {
		t.Errorf("got %s %s", verdict, text)
	}
	if open, _ := s.host.Open(t.Context()); len(open) != 0 {
		t.Errorf("a refused array leaves %d tickets", len(open))
	}
	s.host.SetDecide(nil)
	s.ask("ann", "&array=0-4000000")
	if open, _ := s.host.Open(t.Context()); len(open) != 3 {
		t.Errorf("a large array takes %d tickets, want 3", len(open))
	}
}

func TestTasks(t *testing.T) {
	for spec, want := range map[string][]int64{
		"": {noTask}, "0": {0}, "1-3%2": {1, 2, 3}, "1,4-8:2,11": {1, 4, 6, 8, 11}, "[2-3]": {2, 3},
		"x": {noTask}, "3-1": {noTask}, "1-3:0": {noTask}, "1,x,2": {1}, "1-99999999999999999999": {noTask},
	} {
		if got := slices.Collect(tasks(spec)); !slices.Equal(got, want) {
			t.Errorf("%q gives %v, want %v", spec, got, want)
		}
	}
}

func TestOptions(t *testing.T) {
	for option, want := range map[string]string{
		"--socket=slurm.sock": "must be absolute", "--socket=/" + strings.Repeat("x", 200): "bytes", "--slurm-user=": "slurm-user",
		"--timeout=1m": "at most 8s", "--when-down=yes": "refuse or admit", "--interval=0": "interval", "--array-tickets=0": "array-tickets",
		"--ticket-grace=-1s": "ticket-grace", "--end-log=ends": "absolute",
	} {
		config, _ := configure(option)
		if _, err := config.Open(nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want an error with %q", option, err, want)
		}
	}
}

func TestFilesQuoteTheirOptions(t *testing.T) {
	config, _ := configure("--socket", "/a\"b\\1\né", "--timeout", "1500ms", "--end-log", "/var/]]ends")
	files, err := config.Files()
	if err != nil || len(files) != 2 {
		t.Fatal(files, err)
	}
	for i, lines := range [][]string{{`SOCKET = "/a\034b\0921\010\195\169"`, "TIMEOUT = 1.5 ", "ADMIT_WHEN_DOWN = false"}, {`END_LOG = "/var/]]ends"`}} {
		for _, line := range lines {
			if !strings.Contains(files[i].Text, line) {
				t.Errorf("%s lacks %s", files[i].Name, line)
			}
		}
	}
}
