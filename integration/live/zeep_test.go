//go:build live

package live_test

import (
	"bytes"
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
)

const (
	// debianPython is the one that sees Debian's packages.
	debianPython = "/usr/bin/python3"

	zeepPolicy = `Ended = PastEvents @{.action = "Job_Concluded"};
		Open = PastEvents @{.action = "Submit_Job" AND .user = ce.user AND .job NOT IN Ended.job};
		policy OneEach { ?Room: ce.action = "Submit_Job" :: Open.COUNT < 1; }`

	zeepConfig = `certificate = "server.crt"
		key = "server.key"
		ca_dir = "authorities"
		[[container]]
		name = "gram"
		url = "http://127.0.0.1:1" # never called
		dn = "/O=Grid/CN=gram"
		subscribe = false
		reconcile = false`
)

func TestZeep(t *testing.T) {
	dir := t.TempDir()
	s := rig.NewServer(t, zeepPolicy, "--config", filepath.Join(dir, "heimdall.toml"))
	write := func(authority *gsi.Authority, name, dn string) {
		rig.Check(t, rig.Must(authority.Issue(dn))(t).Write(filepath.Join(dir, name+".crt"), filepath.Join(dir, name+".key")))
	}
	authority := rig.Must(gsi.NewAuthority("/O=Grid/CN=CA"))(t)
	rig.Check(t, authority.WriteDir(filepath.Join(dir, "authorities")))
	write(authority, "server", "/O=Grid/CN=heimdall")
	write(authority, "gram", "/O=Grid/CN=gram")
	write(rig.Must(gsi.NewAuthority("/O=Grid/CN=CA"))(t), "stranger", "/O=Grid/CN=gram")
	rig.Check(t, os.WriteFile(filepath.Join(dir, "heimdall.toml"), []byte(zeepConfig), 0o600))
	s.Start()

	ctx, cancel := context.WithTimeout(t.Context(), 2*rig.Patience)
	defer cancel()
	var stderr bytes.Buffer
	client := exec.CommandContext(ctx, debianPython, "zeep_client.py", s.URL, dir)
	client.Stderr = &stderr
	output, err := client.Output()
	if err != nil {
		t.Fatalf("zeep: %v\n%s%s", err, output, &stderr)
	}

	want := []string{
		`callout: Permit$`,
		`submission: ALLOW True$`,
		`start: received$`,
		`callout over the cap: .*DENY by OneEach`,
		`submission over the cap: DENY False$`,
		`end: received$`,
		`replayed: fault InvalidSecurity: .*replay`,
		`forged: fault FailedCheck: /Envelope/Body`,
		`stale: fault MessageExpired`,
		`undated: fault InvalidSecurity: .*Timestamp`,
		`SHA-1: fault UnsupportedAlgorithm: .*SHA-1`,
		`stranger: fault FailedAuthentication`,
		`callout with room again: Permit$`,
	}
	lines := strings.Split(strings.TrimSpace(string(output)), "\n")
	if len(lines) != len(want) {
		t.Fatalf("got %d lines, want %d:\n%s", len(lines), len(want), output)
	}
	for i, pattern := range want {
		if !regexp.MustCompile("^" + pattern).MatchString(lines[i]) {
			t.Errorf("got %s\nwant %s", lines[i], pattern)
		}
	}
	if open := s.Status().OpenJobs; open != 1 {
		t.Errorf("%d jobs are open, want the last callout's alone", open)
	}
}
