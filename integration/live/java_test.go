//go:build live

package live_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
	"github.com/heimdall-pdp/heimdall/soap/soaptest"
)

const senderSource = "../../adapters/gt4sender/JobEventSender.java"

const senderPolicy = `
Ended = PastEvents @{.user = "/O=Grid/CN=Zoë <&>" AND .action = "Job_Concluded"};
policy Sender {
    ?Budget: ce.action = "Submit_Job" :: Ended.SUM(.runtime * .cpus) < 100 SECONDS;
}
policy Programs {
    ?Known: ce.action = "Submit_Job" :: ce.executable = "/bin/true";
}`

// javaSender is a server, and a JVM that stands in for its container.
type javaSender struct {
	*rig.Server
	t *testing.T
}

func newJavaSender(t *testing.T, settings ...string) javaSender {
	t.Helper()
	soaptest.NeedProgram(t, "javac")
	s := javaSender{rig.NewServer(t, senderPolicy), t}
	authority := rig.Must(gsi.NewAuthority("/O=Grid/CN=CA"))(t)
	rig.Check(t, authority.WriteDir(filepath.Join(s.Dir, "ca")))
	for _, name := range []string{"service", "host", "stranger"} {
		file := filepath.Join(s.Dir, name)
		rig.Check(t, rig.Must(authority.Issue("/O=Grid/CN="+name))(t).Write(file+".crt", file+".key"))
	}
	s.Set(append(settings, `certificate = "service.crt"`, `key = "service.key"`, `ca_dir = "ca"`)...)
	s.AddCaller("container", "gram", `url = "http://127.0.0.1:1"`, `dn = "/O=Grid/CN=host"`, "subscribe = false", "reconcile = false")
	s.Start()
	s.configure(s.URL, signedBy("host", "service"))
	if out, err := exec.Command("javac", "-d", s.Dir, senderSource, "java/Driver.java").CombinedOutput(); err != nil {
		t.Fatalf("javac: %v\n%s", err, out)
	}
	return s
}

func signedBy(host, heimdall string) string {
	return fmt.Sprintf("certificate=%s.crt\nkey=%[1]s.key\nheimdall_certificate=%s.crt\n", host, heimdall)
}

func (s javaSender) configure(url, credentials string) {
	s.Write("sender.properties", "\uFEFFurl = "+url+" \r\nspool=spool\r\n"+credentials)
}

func (s javaSender) command(steps string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(s.t.Context(), 2*rig.Patience)
	s.t.Cleanup(cancel)
	args := []string{"-XX:TieredStopAtLevel=1", "-XX:-UsePerfData", "-cp", s.Dir, "Driver", filepath.Join(s.Dir, "sender.properties")}
	return exec.CommandContext(ctx, "java", append(args, strings.Fields(steps)...)...)
}

// run starts a JVM for these steps, and matches what it prints.
func (s javaSender) run(steps, pattern string) {
	s.t.Helper()
	out, err := s.command(steps).CombinedOutput()
	if !regexp.MustCompile("(?s)" + pattern).Match(out) {
		s.t.Fatalf("%s: %v\n%s\nwant %s", steps, err, out, pattern)
	}
}

func (s javaSender) spooled(pattern string) int {
	return len(rig.Must(filepath.Glob(filepath.Join(s.Dir, "spool", pattern)))(s.t))
}

func TestJavaSenderIsInJava14(t *testing.T) {
	t.Parallel()
	soaptest.NeedProgram(t, "ecj")
	if out, err := exec.Command("ecj", "-1.4", "-nowarn", "-d", "none", senderSource).CombinedOutput(); err != nil {
		t.Fatalf("ecj: %v\n%s", err, out)
	}
}

func TestJavaSenderSpoolsThroughAnOutage(t *testing.T) {
	s := newJavaSender(t)
	s.run("submit:1 submit:2 awkward:3", "1 true ALLOW.*2 true ALLOW.*3 false DENY.*Programs.*"+regexp.QuoteMeta("</executable>&amp; ")+".*Zoë.*😀")
	s.Stop()
	s.run("start:1 conclude:1 submit:4 flush", "4 false INDETERMINATE no decision.*flushed false")
	s.run("start:2 fail:2", "")
	if n := s.spooled("*.xml"); n != 4 {
		t.Fatalf("%d facts are spooled, want 4", n)
	}

	// This JVM sees the server come back, and retries unasked.
	idle := s.command("flush idle")
	input, output := rig.Must(idle.StdinPipe())(t), rig.Must(idle.StdoutPipe())(t)
	rig.Check(t, idle.Start())
	rig.Must(output.Read(make([]byte, 64)))(t)
	s.run("flush", "another process is using the spool")
	s.Start()
	rig.Await(t, "an empty spool", func() bool { return s.spooled("*.xml") == 0 })
	rig.Check(t, input.Close())
	rig.Check(t, idle.Wait())

	// A start that came after its job's end would have been ignored. A failure is also a conclusion.
	s.WantCounts(rig.Counts{Events: 8})
	s.run("submit:5", "5 false DENY.*Sender.*2m20s")
}

func TestJavaSenderCredentials(t *testing.T) {
	s := newJavaSender(t, "allow_sha1 = true")
	s.configure(s.URL, signedBy("host", "service")+"sha1=true")
	s.run("submit:1", "1 true ALLOW")

	s.configure(s.URL, signedBy("stranger", "service"))
	s.run("start:1 flush", "CN=stranger.*flushed false")
	s.Write("spool/7.xml", "<JobStarted")
	s.Write("spool/8.xml", `<JobStarted xmlns="urn:heimdall:gt4:job-events"></JobStarted>`)
	s.configure(s.URL, signedBy("host", "service"))
	s.run("conclude:1 flush", "7.refused.*damaged.*8.refused.*jobEndpoint.*flushed true")
	s.WantCounts(rig.Counts{Events: 3})

	s.configure(s.URL, "token_file=gram.token")
	s.run("submit:2 conclude:2 flush", "2 true ALLOW.*flushed true")
	s.WantCounts(rig.Counts{Events: 5})

	s.configure(s.URL, "tokenfile=gram.token")
	s.run("flush", "tokenfile is not one of")
}

func TestJavaSenderBelievesOnlyHeimdall(t *testing.T) {
	s := newJavaSender(t)
	var mu sync.Mutex
	var permit []byte
	// The relay answers job 2 with job 1's permit, and turns job 3's refusal round.
	relay := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mu.Lock()
		defer mu.Unlock()
		request, _ := io.ReadAll(r.Body)
		answer := []byte(s.As("").Do(r.URL.Path, string(request)).Body)
		switch {
		case permit == nil:
			permit = answer
			soaptest.CheckSignature(t, rig.Must(gsi.LoadCredential(s.Dir+"/host.crt", s.Dir+"/host.key"))(t).Chain[0], request)
		case bytes.Contains(answer, []byte(">gram/2<")):
			answer = permit
		default:
			answer = bytes.Replace(answer, []byte(">false<"), []byte(">true<"), 1)
		}
		_, _ = w.Write(answer)
	}))
	defer relay.Close()
	s.configure(relay.URL, signedBy("host", "service"))
	s.run("submit:1 submit:2 awkward:3 flush", "1 true ALLOW.*2 false INDETERMINATE[^\n]*not signed.*3 false INDETERMINATE[^\n]*not signed.*flushed true")
	if open := s.Status().OpenJobs; open != 1 {
		t.Errorf("%d jobs are open, want 1: job 2 was to be withdrawn", open)
	}

	// The lost permit must not come back for a job that Heimdall holds to be over.
	s.configure(s.URL, signedBy("host", "service"))
	s.run("submit:2", "2 false INDETERMINATE")

	s.configure(s.URL, signedBy("host", "stranger"))
	s.run("submit:4", "4 false INDETERMINATE[^\n]*not signed")
}
