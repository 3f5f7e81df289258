//go:build live

package live_test

import (
	"bufio"
	"fmt"
	"net/http"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

// askScript prints the reply to each of its arguments, sent to a socket as a line.
const askScript = `
	use IO::Socket::UNIX;
	my $path = shift;
	for (@ARGV) {
		my $socket = IO::Socket::UNIX->new($path) or die "$path: $!";
		print $socket "$_\n";
		print scalar <$socket>;
	}`

// crowdScript holds idle connections to a socket until its input ends.
const crowdScript = `
	use IO::Socket::UNIX;
	use IO::Select;
	my @held = map { IO::Socket::UNIX->new($ARGV[0]) or die "$ARGV[0]: $!" } 1 .. 200;
	$| = 1;
	print scalar readline((IO::Select->new(@held)->can_read)[0]);
	<STDIN>;`

// as returns a Perl script's command, under an account and in a session of its own.
func (s *gram5Site) as(account, script string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(s.t.Context(), "perl", append([]string{"-e", script, s.socket}, args...)...)
	cmd.Dir, cmd.SysProcAttr = s.dir, &syscall.SysProcAttr{Credential: credentialOf(s.t, account), Setsid: true}
	return cmd
}

// ask sends a request to the site's socket, and checks the reply.
func (s *gram5Site) ask(account, request, want string) {
	s.t.Helper()
	if reply, err := s.as(account, askScript, request).CombinedOutput(); err != nil || !strings.Contains(string(reply), want) {
		s.t.Fatalf("%s: %s\ngot %s(%v), want %s", account, request, reply, err, want)
	}
}

func gram5Guards(t *testing.T) {
	site, server, ada := serveGRAM5(t, `, signal-after = "0s", timeout = "30s"`)
	other := ledger{t, server.Client, "daemon"}
	site.submit("nobody", site.rsl(untilFile("job"), ""))
	pid := site.pids("job.pid", 1)[0]
	running := tally{admitted: 1, started: 1, cpus: 1}
	ada.await(running)
	listed := server.Do("/v1/explain", `{"action":"Tally","user":"ada"}`).Want(http.StatusOK, `"gram5/`).Body
	id := regexp.MustCompile(`"gram5/([^"]+)"`).FindStringSubmatch(listed)[1]

	const noJob = `{"verdict":"error","reason":"you have no such job"}`
	poll := fmt.Sprintf(`{"op":"poll","job":%q}`, id)
	site.ask("nobody", poll, `{"verdict":"ok"}`)
	site.ask("daemon", poll, noJob)
	for _, account := range []string{"nobody", "daemon"} {
		site.ask(account, fmt.Sprintf(`{"op":"ended","job":%q,"outcome":"completed","pid":%d}`, id, keeperOf(t, pid)), noJob)
		site.ask(account, fmt.Sprintf(`{"op":"cancel","job":%q}`, id), "unknown request")
	}
	site.ask("daemon", "{", "malformed request")

	// A keeper of the user's own making is charged to its account, whatever it says.
	// It cannot end its run while a process of that runs, nor have another's stopped.
	claim := fmt.Sprintf(`{"op":"submit","count":2,"user":"ada","dn":"/O=Grid/CN=Holder of nobody","job":%q,"pid":%d,"pids":[%[2]d]}`, id, pid)
	forged := site.as("daemon", `fork or do { close STDOUT; close STDERR; exec "sleep", 300 };`+askScript, claim, `{"op":"ended","outcome":"completed"}`)
	if replies := string(rig.Must(forged.CombinedOutput())(t)); !strings.Contains(replies, "the job still runs") {
		t.Fatalf("the replies are %s", replies)
	}
	other.await(tally{admitted: 1, started: 1, cpus: 2})
	other.spend(3600)
	other.await(tally{admitted: 1, started: 1, cpus: 2, completed: 1, destroyed: 1})
	wantAlive(t, true, pid)
	ada.await(running)

	// One account's connections leave room for another's job.
	crowd := site.as("daemon", crowdScript)
	input, output := rig.Must(crowd.StdinPipe())(t), rig.Must(crowd.StdoutPipe())(t)
	rig.Check(t, crowd.Start())
	if reply := rig.Must(bufio.NewReader(output).ReadString('\n'))(t); !strings.Contains(reply, "too many requests") {
		t.Fatalf("a connection over the limit got %s", reply)
	}
	site.submit("nobody", site.rsl("true", ""))
	ada.await(tally{admitted: 2, started: 2, cpus: 2, completed: 1})
	rig.Check(t, input.Close())
	rig.Check(t, crowd.Wait())
}
