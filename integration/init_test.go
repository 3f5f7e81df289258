package integration_test

import (
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

// The commands run as they are printed, but for their ports and a smaller budget.
func TestInitPrintsCommandsThatWork(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	setup := rig.Start(t, "init", dir)
	setup.Wait(0)
	command := func(pattern string, flags ...string) *rig.Process {
		words := setup.Expect(`\n  heimdall (` + pattern + `) (--.*)\n`)
		return rig.Start(t, strings.Fields(words[1]+" "+strings.Join(flags, " ")+" "+words[2])...)
	}
	edit := func(name string, pairs ...string) {
		file := filepath.Join(dir, name)
		text := strings.NewReplacer(pairs...).Replace(string(rig.Must(os.ReadFile(file))(t)))
		rig.Check(t, os.WriteFile(file, []byte(text), 0o600))
	}
	first, second := rig.Must(net.Listen("tcp", "127.0.0.1:0"))(t), rig.Must(net.Listen("tcp", "127.0.0.1:0"))(t)
	heimdall, gram := first.Addr().String(), second.Addr().String()
	edit("heimdall.toml", "127.0.0.1:8080", heimdall, "127.0.0.1:8081", gram)
	edit("policies/starter.xspl", "20 SECONDS", "1 SECOND")

	rig.Check(t, first.Close())
	command("serve").Expect("msg=listening")
	rig.Check(t, second.Close())
	container := command("mock-gram", "--listen", gram, "--heimdall", "http://"+heimdall)
	container.Expect("mock GRAM on")
	command("mock-gram submit", "--gram", "http://"+gram).Wait(0)
	container.Expect(`(?i)destroy\w* job .*CN=Alice`)
	command("mock-gram submit", "--gram", "http://"+gram).Wait(1)
	container.Expect("DENY")
}
