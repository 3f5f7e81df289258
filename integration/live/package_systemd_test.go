//go:build live

package live_test

import (
	"io/fs"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

const (
	packagedUnit = "/lib/systemd/system/heimdall.service"
	serviceLog   = "/run/heimdall.log"
	dropIns      = "/run/units/heimdall.service.d"
)

// startSystemd runs a service manager in the root, which knows no service but ours.
// It is root's user manager, given the system's folders: that applies the same
// sandbox, but boots nothing and leaves the kernel's settings alone.
func (r throwAwayRoot) startSystemd() {
	t := r.t
	t.Helper()
	r.run(`mkdir -p `+dropIns+`
		cd /run/units
		echo '[Unit]' | tee basic.target default.target
		ln -s `+packagedUnit+` .
		: >`+serviceLog, "")
	r.dropIn("log", "StandardError=append:"+serviceLog)

	cmd := r.command(`mount -t cgroup2 cgroup2 /sys/fs/cgroup
		export XDG_RUNTIME_DIR=/run XDG_CONFIG_HOME=/var/lib XDG_STATE_HOME=/var/lib
		export SYSTEMD_UNIT_PATH=/run/units SYSTEMD_GENERATOR_PATH=/nowhere
		exec /lib/systemd/systemd --user --log-target=console >>` + serviceLog + ` 2>&1`)
	// It takes over every process of its cgroup, so it gets an empty one and sees no other.
	cmd.SysProcAttr.UseCgroupFD, cmd.SysProcAttr.CgroupFD = true, int(newCgroup(t).Fd())
	cmd.SysProcAttr.Unshareflags = syscall.CLONE_NEWCGROUP
	rig.Check(t, cmd.Start())
	t.Cleanup(func() {
		_, _ = cmd.Process.Kill(), cmd.Wait()
		if t.Failed() {
			t.Log(r.read(serviceLog))
		}
	})
	rig.Await(t, "systemd", func() bool { return r.command(`systemctl is-active default.target`).Run() == nil })
}

// newCgroup makes one under the test's own. It is emptied and removed when the test ends.
func newCgroup(t *testing.T) *os.File {
	t.Helper()
	mounts := strings.Fields(wantOutput(t, exec.Command("findmnt", "--list", "-n", "-t", "cgroup2", "-o", "TARGET"), `^/`))
	own := regexp.MustCompile(`(?m)^0::(.*)$`).FindSubmatch(rig.Must(os.ReadFile("/proc/self/cgroup"))(t))[1]
	dir := rig.Must(os.MkdirTemp(filepath.Join(mounts[0], string(own)), "heimdall-test-"))(t)
	rig.Check(t, os.Chmod(dir, 0o755))
	file := rig.Must(os.Open(dir))(t)
	t.Cleanup(func() {
		rig.Check(t, file.Close())
		rig.Check(t, os.WriteFile(filepath.Join(dir, "cgroup.kill"), []byte("1"), 0))
		rig.Await(t, "the cgroup to empty", func() bool {
			return strings.Contains(string(rig.Must(os.ReadFile(filepath.Join(dir, "cgroup.events")))(t)), "populated 0")
		})
		var groups []string
		rig.Check(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
			if err == nil && entry.IsDir() {
				groups = append(groups, path)
			}
			return err
		}))
		for _, group := range slices.Backward(groups) {
			rig.Check(t, os.Remove(group))
		}
	})
	return file
}

// dropIn does what systemctl edit does, but for the daemon-reload.
func (r throwAwayRoot) dropIn(name string, settings ...string) {
	r.t.Helper()
	r.write(dropIns+"/"+name+".conf", "[Service]\n"+strings.Join(settings, "\n")+"\n")
}

func (r throwAwayRoot) wantService(state string) {
	r.t.Helper()
	r.run(`systemctl show -P ActiveState heimdall`, "^"+state+"\n$")
}

func (r throwAwayRoot) servicePid() string {
	r.t.Helper()
	return r.run(`systemctl show -P MainPID heimdall`, `^\d+\n$`)
}

// awaitService returns an administrator's client once the service is ready at that address.
func (r throwAwayRoot) awaitService(address string) rig.Client {
	r.t.Helper()
	client := rig.NewClient(r.t, "http://"+address)
	rig.Await(r.t, "the service at "+address, func() bool { return client.Do("/readyz", "").Code == http.StatusOK })
	return client.As(strings.TrimSpace(r.read("/var/lib/heimdall/admin.token")))
}
