//go:build live

package live_test

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
)

// gram5Site is a Globus gatekeeper with the files of heimdall adapter config.
// It must be made in an isolated test, which also ends it.
type gram5Site struct {
	t                     *testing.T
	dir, socket, resource string
	authority             *gsi.Authority
}

// newGRAM5Site starts a gatekeeper that maps a certificate to each of these accounts.
func newGRAM5Site(t *testing.T, accounts ...string) *gram5Site {
	t.Helper()
	s := &gram5Site{t: t, dir: openDir(t), authority: rig.Must(gsi.NewAuthority("/O=Grid/CN=CA"))(t)}
	s.socket = s.path("run/gram5.sock")
	for _, name := range []string{"run", "state", "log", "home", "work"} {
		rig.Check(t, os.Mkdir(s.path(name), 0o755))
		rig.Check(t, os.Chmod(s.path(name), 0o777|os.ModeSticky))
	}
	rig.Check(t, s.authority.WriteDir(s.path("ca")))
	rig.Check(t, rig.Must(s.authority.Issue("/O=Grid/CN=localhost", "localhost"))(t).Write(s.path("host.pem"), s.path("host.key")))
	var gridmap strings.Builder
	for _, account := range accounts {
		dn := "/O=Grid/CN=Holder of " + account
		proxy := rig.Must(rig.Must(s.authority.Issue(dn))(t).Proxy(gsi.RFC3820))(t)
		rig.Check(t, proxy.Write(s.path(account+".proxy"), s.path(account+".proxy")))
		fmt.Fprintf(&gridmap, "%q %s\n", dn, account)
	}
	s.write("grid-mapfile", gridmap.String())

	modules := s.path("perl/Globus/GRAM/JobManager")
	rig.Start(t, "adapter", "config", "gram5", "--socket", s.socket, "--dir", modules).Wait(0)
	s.write("manager.conf", fmt.Sprintf("-log-pattern %s/log/$(LOGNAME).log -state-file-dir %[1]s/state -globus-toolkit-version 6.2\n", s.dir))
	// These accounts have no home that they can write in, so each is lent one.
	s.write("manager", fmt.Sprintf("#!/bin/sh\nexport HOME=%s/home/$LOGNAME\nmkdir -p $HOME\nexec /usr/sbin/globus-job-manager \"$@\"\n", s.dir))
	rig.Check(t, os.Chmod(s.path("manager"), 0o755))
	local := strings.NewReplacer("/usr/sbin/globus-job-manager", s.path("manager"), "/etc/globus/globus-gram-job-manager.conf", s.path("manager.conf"))
	s.write("services/jobmanager-fork", local.Replace(string(rig.Must(os.ReadFile(filepath.Join(modules, "jobmanager-fork")))(t))))

	gatekeeper := exec.Command("globus-gatekeeper", "-f", "-p", s.choosePort(), "-l", s.path("log/gatekeeper.log"),
		"-grid_services", s.path("services"), "-gridmap", s.path("grid-mapfile"), "-x509_cert_dir", s.path("ca"),
		"-x509_user_cert", s.path("host.pem"), "-x509_user_key", s.path("host.key"))
	gatekeeper.Env, gatekeeper.Dir = append(s.environment(), "PERL5LIB="+s.path("perl")), s.dir
	rig.Check(t, gatekeeper.Start())
	t.Cleanup(s.showLogs)
	rig.Await(t, "the gatekeeper", func() bool { return s.globusrun(accounts[0], "-a", "-r", s.resource).code == 0 })
	return s
}

func (s *gram5Site) path(name string) string { return filepath.Join(s.dir, name) }

func (s *gram5Site) write(name, text string) {
	s.t.Helper()
	rig.Check(s.t, os.MkdirAll(filepath.Dir(s.path(name)), 0o755))
	rig.Check(s.t, os.WriteFile(s.path(name), []byte(text), 0o644))
}

// gatekeeperPorts counts those given out. They lie below the ports that the kernel picks.
var gatekeeperPorts atomic.Int32

func (s *gram5Site) choosePort() string {
	port := strconv.Itoa(12118 + int(gatekeeperPorts.Add(1)))
	s.resource = net.JoinHostPort("localhost", port) + "/jobmanager-fork"
	return port
}

func (s *gram5Site) environment() []string {
	return []string{"PATH=" + os.Getenv("PATH"), "HOME=" + s.path("work"), "GLOBUS_HOSTNAME=localhost", "X509_CERT_DIR=" + s.path("ca")}
}

func (s *gram5Site) showLogs() {
	if !s.t.Failed() {
		return
	}
	for _, name := range rig.Must(filepath.Glob(s.path("log/*")))(s.t) {
		text, _ := os.ReadFile(name)
		s.t.Logf("%s:\n%s", name, text[max(0, len(text)-1000):])
	}
}

// stanza returns the lines of the server's [[adapter]], given more options and users as TOML.
func (s *gram5Site) stanza(options, users string) []string {
	return []string{`kind = "gram5"`, fmt.Sprintf(`options = { socket = %q, scan-interval = "100ms"%s }`, s.socket, options), "users = { " + users + " }"}
}

// awaitAdapter waits until the adapter answers.
func (s *gram5Site) awaitAdapter() {
	s.t.Helper()
	rig.Await(s.t, "the adapter's socket", func() bool {
		conn, err := net.Dial("unix", s.socket)
		return err == nil && conn.Close() == nil
	})
}

// globusResult is how a client ended.
type globusResult struct {
	code   int
	output string
}

func (r globusResult) want(t *testing.T, code int, text string) {
	t.Helper()
	if r.code != code || !strings.Contains(r.output, text) {
		t.Fatalf("globusrun exited with %d:\n%s\nwant %d and %q", r.code, r.output, code, text)
	}
}

// globusrun runs that client with an account's proxy. Any goroutine may call it.
func (s *gram5Site) globusrun(account string, args ...string) globusResult {
	ctx, cancel := context.WithTimeout(s.t.Context(), rig.Patience)
	defer cancel()
	cmd := exec.CommandContext(ctx, "globusrun", args...)
	cmd.Env = append(s.environment(), "X509_USER_PROXY="+s.path(account+".proxy"))
	output, err := cmd.CombinedOutput()
	return globusResult{cmd.ProcessState.ExitCode(), fmt.Sprintf("%s(%v)", output, err)}
}

// rsl describes a job that runs a shell script in the folder work, with more attributes.
func (s *gram5Site) rsl(script, more string) string {
	return fmt.Sprintf(`&(executable=/bin/sh)(arguments=-c "%s")(directory=%s)%s`, strings.ReplaceAll(script, `"`, `""`), s.path("work"), more)
}

// run submits a job and waits for its end.
func (s *gram5Site) run(account, rsl string) globusResult {
	return s.globusrun(account, "-r", s.resource, rsl)
}

// follow is run in the background. The function that it returns waits for the result.
func (s *gram5Site) follow(account, rsl string) func() globusResult {
	result := make(chan globusResult, 1)
	go func() { result <- s.run(account, rsl) }()
	return func() globusResult { return <-result }
}

// submit submits a job that must be admitted, and returns its contact.
func (s *gram5Site) submit(account, rsl string, flags ...string) string {
	s.t.Helper()
	result := s.globusrun(account, append(flags, "-q", "-b", "-r", s.resource, rsl)...)
	result.want(s.t, 0, "https://")
	return regexp.MustCompile(`https://\S+/`).FindString(result.output)
}

// pids waits until a job has written n process ids to a file in the folder work.
func (s *gram5Site) pids(name string, n int) (pids []int) {
	s.t.Helper()
	var text []byte
	rig.Await(s.t, "the job to write "+name, func() bool {
		text, _ = os.ReadFile(s.path("work/" + name))
		return strings.Count(string(text), "\n") == n
	})
	for word := range strings.FieldsSeq(string(text)) {
		pids = append(pids, rig.Must(strconv.Atoi(word))(s.t))
	}
	return pids
}

// credentialOf is for running a process under an account.
func credentialOf(t *testing.T, account string) *syscall.Credential {
	t.Helper()
	u := rig.Must(user.Lookup(account))(t)
	return &syscall.Credential{Uid: uint32(rig.Must(strconv.Atoi(u.Uid))(t)), Gid: uint32(rig.Must(strconv.Atoi(u.Gid))(t))}
}
