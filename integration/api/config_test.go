package api_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

// unknownKey keeps the server from starting, and its error lists the keys that the table knows.
const unknownKey = `"?" = 0`

var (
	faultLine = regexp.MustCompile(`(?m)heimdall\.toml:(\d+): (.*)$`)
	knownKeys = regexp.MustCompile(`unknown key "\?"; the keys here are (.*)`)
	tomlKinds = map[string]string{"text": `"x"`, "an integer": "1", "a boolean": "true", "a list": `["x"]`, "a table": `{ x = "x" }`}
)

// configuration learns the keys, and the kinds of value that they take, from what serve says of wrong files.
func configuration(t *testing.T) []string {
	top := keysUnder(t, "")[""]
	lines := kindsUnder(t, "", top)
	for _, form := range []string{"[%s]", "[[%s]]"} {
		var headers []string
		for _, key := range top {
			headers = append(headers, fmt.Sprintf(form, key))
		}
		for header, keys := range keysUnder(t, headers...) {
			lines = append(lines, kindsUnder(t, header, keys)...)
		}
	}
	return lines
}

// keysUnder leaves out the headers that name no table.
func keysUnder(t *testing.T, headers ...string) map[string][]string {
	var file []string
	for _, header := range headers {
		file = append(file, header, unknownKey)
	}
	keys := map[string][]string{}
	for i, fault := range faults(t, file...) {
		if known := knownKeys.FindStringSubmatch(fault); known != nil {
			keys[file[i-1]] = strings.Split(known[1], ", ")
		}
	}
	return keys
}

// kindsUnder counts a kind as taken unless it is refused just as a date is, which no key takes.
func kindsUnder(t *testing.T, header string, keys []string) (lines []string) {
	given := func(value string) []string {
		file := []string{header}
		for _, key := range keys {
			file = append(file, key+" = "+value)
		}
		return faults(t, append(file, unknownKey)...)[1:]
	}
	refusals := given("2000-01-01")
	for kind, value := range tomlKinds {
		for i, fault := range given(value)[:len(keys)] {
			name := strings.TrimSpace(header + " " + keys[i])
			if lines = append(lines, name); fault != refusals[i] {
				lines = append(lines, fmt.Sprintf("%s takes %s", name, kind))
			}
		}
	}
	return lines
}

// faults returns what serve says of each line of a file.
func faults(t *testing.T, lines ...string) []string {
	file := filepath.Join(t.TempDir(), "heimdall.toml")
	rig.Check(t, os.WriteFile(file, []byte(strings.Join(lines, "\n")+"\n"), 0o600))
	said := make([]string, len(lines))
	for _, fault := range faultLine.FindAllStringSubmatch(output(t, 1, "serve", "--config", file), -1) {
		said[rig.Must(strconv.Atoi(fault[1]))(t)-1] += fault[2] + "\n"
	}
	return said
}
