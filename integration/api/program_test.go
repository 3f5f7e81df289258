package api_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

var (
	helpSection = regexp.MustCompile(`(?m)^([A-Z][\w ]*):\n((?:  .*\n)+)`)
	helpFlag    = regexp.MustCompile(`(?m)^  (?:(-\w), |    )(--[\w-]+)( \S)?`)
	knownKeys   = regexp.MustCompile(`(?m):(\d+): unknown key "\?"; the keys here are (.*)$`)
)

func output(t *testing.T, code int, args ...string) string {
	t.Helper()
	p := rig.Start(t, args...)
	p.Wait(code)
	return p.Output()
}

// commands reads --help, so hidden commands and flags are no promise. The
// options of the shipped adapters are the flags of adapter config.
func commands(t *testing.T) []string { return command(t, nil) }

func command(t *testing.T, words []string) []string {
	name := strings.Join(append([]string{"heimdall"}, words...), " ")
	lines := []string{name}
	for _, section := range helpSection.FindAllStringSubmatch(output(t, 0, append(slices.Clone(words), "--help")...), -1) {
		switch title, body := section[1], section[2]; {
		case strings.HasSuffix(title, "Commands"):
			for line := range strings.Lines(body) {
				lines = append(lines, command(t, append(slices.Clone(words), strings.Fields(line)[0]))...)
			}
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

// configurationKeys gives each table an unknown key, as the error lists those that it knows.
func configurationKeys(t *testing.T) []string {
	top := keysUnder(t, "")
	lines := slices.Clone(top)
	for _, form := range []string{"[%s]", "[[%s]]"} {
		var headers []string
		for _, key := range top {
			headers = append(headers, fmt.Sprintf(form, key))
		}
		lines = append(lines, keysUnder(t, headers...)...)
	}
	return lines
}

func keysUnder(t *testing.T, headers ...string) (lines []string) {
	const unknown = "\n\"?\" = 0\n"
	file := filepath.Join(t.TempDir(), "heimdall.toml")
	rig.Check(t, os.WriteFile(file, []byte(strings.Join(headers, unknown)+unknown), 0o600))
	for _, fault := range knownKeys.FindAllStringSubmatch(output(t, 1, "serve", "--config", file), -1) {
		header := headers[(rig.Must(strconv.Atoi(fault[1]))(t)-1)/2]
		for key := range strings.SplitSeq(fault[2], ", ") {
			lines = append(lines, strings.TrimSpace(header+" "+key))
		}
	}
	return lines
}
