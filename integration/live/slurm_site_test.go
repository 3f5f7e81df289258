//go:build live

package live_test

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

// slurmSite is a cluster of one node with 16 CPUs, and the files of heimdall
// adapter config. It must be made in an isolated test.
type slurmSite struct {
	t       *testing.T
	dir     string
	options map[string]string
}

const slurmConf = `ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=DIR/munge.sock,cred_expire=5
StateSaveLocation=DIR/state
SlurmdSpoolDir=DIR/spool
SlurmctldPidFile=DIR/slurmctld.pid
SlurmdPidFile=DIR/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
MessageTimeout=30
MailProg=/bin/true
KillWait=2
NodeName=n1 NodeHostname=localhost NodeAddr=127.0.0.1 CPUs=16
PartitionName=main Nodes=n1 Default=YES State=UP
PartitionName=short Nodes=n1 MaxTime=10 State=UP
`

// slurmPorts counts those given out. They lie below the ports that the kernel picks.
var slurmPorts atomic.Int32

// newSlurmSite starts a cluster that asks the adapter, and keeps an end log if
// the option end-log is not set to "". The lines are added to slurm.conf.
func newSlurmSite(t *testing.T, options map[string]string, lines ...string) *slurmSite {
	t.Helper()
	s := &slurmSite{t: t, dir: openDir(t)}
	s.options = map[string]string{
		"socket": s.path("state/slurm.sock"), "slurm-conf": s.path("slurm.conf"), "end-log": s.path("state/ends.log"),
		"slurm-user": "root", "interval": "200ms", "timeout": "8s",
	}
	maps.Copy(s.options, options)
	args := []string{"adapter", "config", "slurm", "--dir", s.dir}
	for name, value := range s.options {
		args = append(args, "--"+name+"="+value)
	}
	rig.Start(t, args...).Wait(0)
	if lines = append(lines, "JobSubmitPlugins=lua"); s.options["end-log"] != "" {
		lines = append(lines, "JobCompType=jobcomp/lua")
	}
	s.start(lines...)
	return s
}

func (s *slurmSite) path(name string) string { return filepath.Join(s.dir, name) }

func (s *slurmSite) start(lines ...string) {
	s.t.Helper()
	for _, name := range []string{"state", "spool", "work"} {
		rig.Check(s.t, os.Mkdir(s.path(name), 0o755))
	}
	rig.Check(s.t, os.Chmod(s.path("work"), 0o777|os.ModeSticky))
	slurmUser := cmp.Or(s.options["slurm-user"], "root")
	rig.Check(s.t, os.Chown(s.path("state"), int(credentialOf(s.t, slurmUser).Uid), -1))
	lines = append(lines, "SlurmUser="+slurmUser)
	port := 16815 + 2*int(slurmPorts.Add(1))
	conf := fmt.Sprintf("SlurmctldPort=%d\nSlurmdPort=%d\n%s%s\n", port, port+1, strings.ReplaceAll(slurmConf, "DIR", s.dir), strings.Join(lines, "\n"))
	rig.Check(s.t, os.WriteFile(s.path("slurm.conf"), []byte(conf), 0o644))
	rig.Check(s.t, os.WriteFile(s.path("cgroup.conf"), []byte("CgroupPlugin=cgroup/v1\n"), 0o644))

	s.must("root", "mungekey", "--create", "--keyfile", s.path("munge.key"))
	s.daemon("munged", "--foreground", "--socket", s.path("munge.sock"), "--key-file", s.path("munge.key"),
		"--pid-file", s.path("munge.pid"), "--seed-file", s.path("munge.seed"))
	s.awaitSocket("munge.sock")
	s.daemon("slurmctld", "-D")
	rig.Await(s.t, "slurmctld", func() bool {
		conn, err := net.Dial("tcp", "127.0.0.1:"+strconv.Itoa(port))
		return err == nil && conn.Close() == nil
	})
	s.daemon("slurmd", "-D", "-N", "n1")
	rig.Await(s.t, "the node", func() bool { return s.run("root", "sinfo", "-h", "-p", "main", "-o", "%T").output == "idle" })
}

func (s *slurmSite) daemon(program string, args ...string) {
	s.t.Helper()
	log := rig.Must(os.Create(s.path(program + ".log")))(s.t)
	cmd := s.command(s.t.Context(), "root", program, args...)
	cmd.Stdout, cmd.Stderr = log, log
	rig.Check(s.t, cmd.Start())
	s.t.Cleanup(func() {
		_, _ = cmd.Wait(), log.Close() // the test's context has killed it
		if text, _ := os.ReadFile(log.Name()); s.t.Failed() {
			s.t.Logf("%s:\n%s", program, text[max(0, len(text)-2500):])
		}
	})
}

func (s *slurmSite) awaitSocket(name string) {
	s.t.Helper()
	rig.Await(s.t, name, func() bool {
		conn, err := net.Dial("unix", s.path(name))
		return err == nil && conn.Close() == nil
	})
}

// awaitAdapter waits until the adapter answers.
func (s *slurmSite) awaitAdapter() {
	s.t.Helper()
	s.awaitSocket("state/slurm.sock")
}

// stanza returns the lines of the server's [[adapter]], given its users as TOML.
func (s *slurmSite) stanza(users string) []string {
	var options []string
	for _, name := range slices.Sorted(maps.Keys(s.options)) {
		options = append(options, fmt.Sprintf("%s = %q", name, s.options[name]))
	}
	return []string{`kind = "slurm"`, "options = { " + strings.Join(options, ", ") + " }", "users = { " + users + " }"}
}

func (s *slurmSite) command(ctx context.Context, account, program string, args ...string) *exec.Cmd {
	s.t.Helper()
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Dir, cmd.Env = s.path("work"), []string{"PATH=" + os.Getenv("PATH"), "SLURM_CONF=" + s.path("slurm.conf"), "SLURM_TIME_FORMAT=%s"}
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: credentialOf(s.t, account)}
	return cmd
}

// slurmResult is how a command ended.
type slurmResult struct {
	code   int
	output string
}

// run runs a command under an account, in the folder work.
func (s *slurmSite) run(account, program string, args ...string) slurmResult {
	s.t.Helper()
	ctx, cancel := context.WithTimeout(s.t.Context(), rig.Patience)
	defer cancel()
	cmd := s.command(ctx, account, program, args...)
	output, err := cmd.CombinedOutput()
	if cmd.ProcessState == nil {
		s.t.Fatal(err)
	}
	return slurmResult{cmd.ProcessState.ExitCode(), strings.TrimSpace(string(output))}
}

func (s *slurmSite) must(account, program string, args ...string) (output string) {
	s.t.Helper()
	r := s.run(account, program, args...)
	if r.code != 0 {
		s.t.Fatalf("%s %q exited with %d:\n%s", program, args, r.code, r.output)
	}
	return r.output
}

// wantRefusal checks that a command fails and shows some text.
func (s *slurmSite) wantRefusal(text, account, program string, args ...string) {
	s.t.Helper()
	if r := s.run(account, program, args...); r.code == 0 || !strings.Contains(r.output, text) {
		s.t.Fatalf("%s %q exited with %d:\n%s\nwant a failure and %q", program, args, r.code, r.output, text)
	}
}

// submit queues a shell script, and returns the job's id.
func (s *slurmSite) submit(account, script string, options ...string) string {
	s.t.Helper()
	return s.must(account, "sbatch", append(options, "--parsable", "--wrap", script)...)
}

// until is a script that runs until release is called with the same name.
func (s *slurmSite) until(name string) string {
	return "until [ -e " + name + " ]; do sleep 0.2; done"
}

func (s *slurmSite) release(name string) {
	s.t.Helper()
	rig.Check(s.t, os.WriteFile(s.path("work/"+name), nil, 0o644))
}

// show returns one of squeue's columns for a job.
func (s *slurmSite) show(id, column string) string {
	s.t.Helper()
	return s.run("root", "squeue", "-h", "-r", "-t", "all", "-j", id, "-O", column+":").output
}

func (s *slurmSite) await(id, column, want string) {
	s.t.Helper()
	rig.Await(s.t, fmt.Sprintf("the %s of job %s to be %q", column, id, want), func() bool { return s.show(id, column) == want })
}

// elapsed returns the seconds for which Slurm says that a job ran.
func (s *slurmSite) elapsed(id string) float64 {
	s.t.Helper()
	at := func(column string) float64 { return rig.Must(strconv.ParseFloat(s.show(id, column), 64))(s.t) }
	return at("EndTime") - at("StartTime")
}

// awaitOutput waits for text in a job's output.
func (s *slurmSite) awaitOutput(id, text string) {
	s.t.Helper()
	rig.Await(s.t, fmt.Sprintf("job %s's output to have %q", id, text), func() bool {
		output, _ := os.ReadFile(s.path("work/slurm-" + id + ".out"))
		return strings.Contains(string(output), text)
	})
}
