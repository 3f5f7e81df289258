//go:build live

package live_test

import (
	"bytes"
	"debug/elf"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

const (
	packagedConfig = "/etc/heimdall/heimdall.toml"
	packagedListen = "127.0.0.1:8080"
	dpkg           = "dpkg --force-unsafe-io "
	// armVariable asks for the arm64 build, which shares nothing with the build cache.
	armVariable = "HEIMDALL_TEST_ARM64"
)

// TestPackage follows the Debian package from make dist to a purge and a new install.
func TestPackage(t *testing.T) {
	if !isolated(t) {
		return
	}
	r := newRoot(t)
	makeDist(r)
	r.startSystemd()
	install := func() { r.run(dpkg+`--install /dist/*_$0.deb`, "", runtime.GOARCH) }

	install()
	r.wantService("inactive")
	wantInstalled(r)
	r.run(`exec setpriv --reuid=heimdall --regid=heimdall --init-groups heimdall demo`, demoStory)

	r.run(`systemctl start heimdall`, "")
	client := r.awaitService(packagedListen)
	wantSandbox(r)
	submit := func(want string) {
		t.Helper()
		client.Do("/v1/events", `{"action":"Submit_Job","user":"ana"}`).Want(http.StatusOK, `"decision":"`+want+`"`)
	}
	submit("NOT_APPLY")
	pid := r.servicePid()
	r.run(`heimdall patterns new OpenJobs limit=1 -o /etc/heimdall/policies/one.xspl; systemctl reload heimdall`, "")
	rig.Await(t, "the policy", func() bool { return strings.Contains(client.Do("/v1/status", "").Body, "OpenJobs") })
	r.run(`heimdall usage --data /var/lib/heimdall ana`, `Usage of ana`)
	submit("DENY")
	if r.servicePid() != pid {
		t.Error("the reload ended the server")
	}

	// An upgrade keeps the changed configuration, and restarts the server with it.
	r.run(`sed -i 's/^#listen = .*/listen = "127.0.0.1:8443"/' `+packagedConfig, "")
	install()
	client = r.awaitService("127.0.0.1:8443")
	submit("DENY")

	r.run(dpkg+`--remove heimdall; test ! -e /usr/bin/heimdall; test -e `+packagedConfig, "")
	r.wantService("inactive")
	r.run(dpkg+`--purge heimdall`, "")
	r.run(`find /etc/heimdall -type f`, `^/etc/heimdall/policies/one.xspl\n$`)

	install()
	r.run(`systemctl start heimdall`, "")
	client = r.awaitService(packagedListen)
	submit("DENY") // for the job from before the purge
	r.run(`systemctl stop heimdall; systemctl show -P Result heimdall; rm /etc/heimdall/policies/*`, `^success\n$`)

	wantSchedulersServed(r)
}

// makeDist builds into the root's /dist.
func makeDist(r throwAwayRoot) {
	t := r.t
	machines := map[string]elf.Machine{"amd64": elf.EM_X86_64, "arm64": elf.EM_AARCH64}
	arches := []string{runtime.GOARCH}
	if os.Getenv(armVariable) != "" {
		arches = []string{"amd64", "arm64"}
	}
	wantOutput(t, exec.Command("make", "-C", "../..", "dist", "DIST="+r.path("/dist"), "ARCHES="+strings.Join(arches, " ")), "")
	r.run(`cd /dist; sha256sum --check SHA256SUMS`, fmt.Sprintf(`^(heimdall_\S+: OK\n){%d}$`, 2*len(arches)))
	for _, arch := range arches {
		r.run(`dpkg-deb --field /dist/*_$0.deb Architecture
			dpkg-deb --fsys-tarfile /dist/*_$0.deb | tar -xO ./usr/bin/heimdall | cmp - /dist/*_linux_$0`, "^"+arch+"\n$", arch)
		wantPortable(t, r.path(r.run(`echo /dist/*_linux_$0`, "", arch)), machines[arch])
	}
}

func wantInstalled(r throwAwayRoot) {
	r.run(`dpkg --verify heimdall`, `^$`)
	version := r.run(`dpkg-query -W -f '${Version}' heimdall`, `^\d+\.\d+\.\d+`)
	r.run(`heimdall version`, `^heimdall v`+strings.NewReplacer("~", "-", ".", "[.-]", "+", `\+`).Replace(version)+`,`)
	r.run(`getent passwd heimdall; stat -c '%U %a' /var/lib/heimdall`, `/nologin\nheimdall 700\n$`)
	r.run(`systemd-analyze verify `+packagedUnit, `^$`)
	r.run(`systemd-analyze security --offline=true --threshold=25 `+packagedUnit, `exposure level`)
	r.run(`man --warnings heimdall 2>&1 >/dev/null`, `^$`)
	r.run(`man heimdall`, `(?s)heimdall adapter config slurm.*heimdall serve.*--listen HOST:PORT`)
	r.run(`bash -c '. /usr/share/bash-completion/completions/heimdall; complete -p heimdall'`, `-F \w+ heimdall`)
}

// wantSandbox asks the kernel, as systemd passes over what it cannot apply.
func wantSandbox(r throwAwayRoot) {
	pid := r.servicePid()
	r.run(`stat -c %U /proc/$0; cat /proc/$0/status`, `(?s)^heimdall\n.*CapBnd:\t0+\n.*NoNewPrivs:\t1\nSeccomp:\t2\n`, pid)
	r.run(`for dir in /etc/heimdall /usr/bin /var/lib /var/lib/heimdall /run/heimdall /tmp; do
			test ! -w /proc/$0/root$dir || echo $dir
		done`, `^/var/lib/heimdall\n/run/heimdall\n/tmp\n$`, pid)
}

func wantPortable(t *testing.T, binary string, machine elf.Machine) {
	t.Helper()
	content := rig.Must(os.ReadFile(binary))(t)
	file := rig.Must(elf.NewFile(bytes.NewReader(content)))(t)
	if file.Machine != machine {
		t.Errorf("%s is for %s", binary, file.Machine)
	}
	for _, segment := range file.Progs {
		if segment.Type == elf.PT_INTERP || segment.Type == elf.PT_DYNAMIC {
			t.Error("the binary is not static")
		}
	}
	if source := rig.Must(filepath.Abs("../../cmd/heimdall/main.go"))(t); bytes.Contains(content, []byte(source)) {
		t.Errorf("the binary holds the path %s", source)
	}
}
