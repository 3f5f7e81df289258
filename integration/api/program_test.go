package api_test

import (
	"context"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

var (
	helpSection = regexp.MustCompile(`(?m)^(\S.*):\n((?:  .*\n)+)`)
	helpFlag    = regexp.MustCompile(`(?m)^  (?:(-\w), |    )(--[\w-]+)( \S)?`)
)

// output runs heimdall. Through the rig, a failure would be buried under all that it had printed.
func output(t *testing.T, code int, args ...string) string {
	t.Helper()
	binary := rig.Binary(t)
	ctx, cancel := context.WithTimeout(t.Context(), rig.Patience)
	defer cancel()
	cmd := exec.CommandContext(ctx, binary, args...)
	cmd.Env = []string{"GORACE=atexit_sleep_ms=0"}
	text, err := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != code {
		t.Fatalf("%s: %v, want exit code %d\n%s", cmd, err, code, text)
	}
	return string(text)
}

// commands reads --help, so hidden commands and flags are no promise. The
// options of the shipped adapters are the flags of adapter config.
func commands(t *testing.T) []string { return command(t, nil) }

func command(t *testing.T, words []string) []string {
	name := strings.Join(append([]string{"heimdall"}, words...), " ")
	lines := []string{name}
	_, help, found := strings.Cut(output(t, 0, append(slices.Clone(words), "--help")...), "Usage:\n")
	if !found {
		t.Fatalf("%s --help shows no usage", name)
	}
	for _, section := range helpSection.FindAllStringSubmatch(help, -1) {
		switch title, body := section[1], section[2]; {
		case title == "Examples":
		case title == "Aliases":
			for _, alias := range strings.Split(strings.TrimSpace(body), ", ")[1:] {
				lines = append(lines, name+" is also "+alias)
			}
		case strings.HasSuffix(title, "Flags"):
			for _, flag := range helpFlag.FindAllStringSubmatch(body, -1) {
				if flag[2] != "--help" {
					lines = append(lines, spellings(name, flag[1], flag[2], flag[3] != "")...)
				}
			}
		default: // a group of commands, under any title
			for line := range strings.Lines(body) {
				lines = append(lines, command(t, append(slices.Clone(words), strings.Fields(line)[0]))...)
			}
		}
	}
	return lines
}

func spellings(command, short, long string, takesValue bool) []string {
	lines := []string{command + " " + long}
	if takesValue {
		lines[0] += " VALUE"
	}
	if short != "" {
		lines = append(lines, command+" "+long+" is also "+short)
	}
	return lines
}
