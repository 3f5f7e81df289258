//go:build live

package live_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

// throwAwayRoot has this machine's programs and no checkout. What is written there stays in memory.
type throwAwayRoot struct {
	t   *testing.T
	dir string
}

// newRoot is for an isolated test, whose mounts are its own and end with it.
func newRoot(t *testing.T) throwAwayRoot {
	t.Helper()
	if os.Getenv(insideVariable) == "" {
		t.Fatal("this test is not isolated")
	}
	const script = `
		mount -t tmpfs -o mode=755 tmpfs "$0"
		cd "$0"
		for dir in bin sbin lib lib64 usr etc var; do
			if [ -L /$dir ]; then
				cp -P /$dir .
			elif [ -d /$dir ]; then
				mkdir -p $dir .layers/$dir .layers/$dir.work
				mount -t overlay -o lowerdir=/$dir,upperdir=.layers/$dir,workdir=.layers/$dir.work overlay $dir
			fi
		done
		mkdir -p dev/pts dev/shm home proc sys run/lock run/systemd/system
		mkdir -m 1777 tmp
		mount -t proc proc proc
		mount -t sysfs -o ro sysfs sys
		ln -s pts/ptmx dev/ptmx
		for device in null zero full random urandom tty; do
			touch dev/$device
			mount --bind /dev/$device dev/$device
		done`
	r := throwAwayRoot{t, openDir(t)}
	wantOutput(t, exec.Command("sh", "-ec", script, r.dir), "")
	// Container images forbid services and leave out manuals. Without other packages' triggers, dpkg is quick.
	r.run(`rm -f /usr/sbin/policy-rc.d /etc/dpkg/dpkg.cfg.d/* /var/lib/dpkg/triggers/File`, "")
	return r
}

// path returns where a file of the root is seen from outside.
func (r throwAwayRoot) path(name string) string { return filepath.Join(r.dir, name) }

func (r throwAwayRoot) read(name string) string {
	r.t.Helper()
	return string(rig.Must(os.ReadFile(r.path(name)))(r.t))
}

func (r throwAwayRoot) write(name, text string) {
	r.t.Helper()
	rig.Check(r.t, os.WriteFile(r.path(name), []byte(text), 0o644))
}

// lend shows a folder in the root at its own path, for reading only.
func (r throwAwayRoot) lend(dir string) {
	r.t.Helper()
	rig.Check(r.t, os.MkdirAll(r.path(dir), 0o755))
	wantOutput(r.t, exec.Command("mount", "-o", "bind,ro", dir, r.path(dir)), "")
}

func (r throwAwayRoot) command(script string, args ...string) *exec.Cmd {
	cmd := exec.Command("/bin/sh", append([]string{"-ec", script}, args...)...)
	cmd.Dir, cmd.Env = "/", []string{"PATH=/usr/sbin:/usr/bin:/sbin:/bin", "LC_ALL=C.UTF-8", "SYSTEMD_IGNORE_CHROOT=1"}
	cmd.SysProcAttr = &syscall.SysProcAttr{Chroot: r.dir}
	return cmd
}

// run runs a script as root. It must succeed, and print a match of the pattern.
func (r throwAwayRoot) run(script, pattern string, args ...string) string {
	r.t.Helper()
	return wantOutput(r.t, r.command(script, args...), pattern)
}
