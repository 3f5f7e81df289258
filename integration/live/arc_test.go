//go:build live

package live_test

import (
	"crypto/tls"
	"crypto/x509"
	_ "embed"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
)

//go:embed arched.xml
var archedConfig string

const arcPolicy = `
	Mine = PastEvents @{.user = ce.user AND ce.time - .time < 1 HOUR};
	policy Calls { ?Few: ce.action != "Submit_Job" :: Mine @{.action != "Submit_Job"}.COUNT < 3; }
	policy Jobs { ?One: ce.action = "Submit_Job" :: Mine @{.action = "Submit_Job"}.COUNT < 1; }`

const (
	arcEcho   = `<e:echo xmlns:e="http://www.nordugrid.org/schemas/echo"><e:say>ping</e:say></e:echo>`
	arcSubmit = `<b:CreateActivity xmlns:b="http://schemas.ggf.org/bes/2006/08/bes-factory"/>`

	arcEchoed  = ">ping<"
	arcRefused = "Security check failed"
)

// arcSite is ARC's echo service behind its Argus client, which asks Heimdall about every call.
type arcSite struct {
	t         *testing.T
	heimdall  *rig.Server
	authority *gsi.Authority
	address   string
}

// newARCSite makes the credentials, and a server that is yet to be started.
func newARCSite(t *testing.T) *arcSite {
	s := &arcSite{t: t, heimdall: rig.NewServer(t, arcPolicy), authority: rig.Must(gsi.NewAuthority("/O=Grid/CN=CA"))(t)}
	path := func(name string) string { return filepath.Join(s.heimdall.Dir, name) }
	rig.Check(t, s.authority.WriteDir(path("ca")))
	for _, name := range []string{"arc", "heimdall"} {
		credential := rig.Must(s.authority.Issue("/O=Grid/OU="+name+"/CN=localhost", "localhost", "127.0.0.1"))(t)
		rig.Check(t, credential.Write(path(name+".pem"), path(name+".key")))
	}
	return s
}

// start runs both servers. The conversion is how ARC words its queries.
func (s *arcSite) start(scheme, conversion string) {
	t, dir := s.t, s.heimdall.Dir
	s.heimdall.Start()
	if scheme == "https" {
		s.heimdall.Client = s.heimdall.OverTLS(s.tlsConfig())
	}
	// arched cannot be asked which port it got.
	free := rig.Must(net.Listen("tcp4", "127.0.0.1:0"))(t)
	s.address = free.Addr().String()
	rig.Check(t, free.Close())
	_, port, _ := strings.Cut(s.address, ":")
	settings := map[string]string{"DIR": dir, "PORT": port, "PDP": s.heimdall.URL + "/xacml", "CONVERSION": conversion}
	s.heimdall.Write("arched.xml", os.Expand(archedConfig, func(name string) string { return settings[name] }))

	program, err := exec.LookPath("arched")
	if err != nil {
		program = "/usr/sbin/arched" // not on an ordinary user's PATH
	}
	log := rig.Must(os.Create(filepath.Join(dir, "arched.log")))(t)
	output := func() string { return string(rig.Must(os.ReadFile(log.Name()))(t)) }
	arched := exec.CommandContext(t.Context(), program, "-f", "-c", filepath.Join(dir, "arched.xml"))
	arched.Stdout, arched.Stderr = log, log
	rig.Check(t, arched.Start())
	t.Cleanup(func() {
		_ = arched.Wait() // the end of the test has killed it
		if rig.Check(t, log.Close()); t.Failed() {
			t.Logf("arched:\n%s", output())
		}
	})
	rig.Await(t, "arched to listen", func() bool {
		return strings.Contains(output(), "Service side MCCs are loaded")
	})
}

func (s *arcSite) tlsConfig() *tls.Config {
	config := &tls.Config{RootCAs: x509.NewCertPool()}
	config.RootCAs.AddCert(s.authority.Certificate())
	return config
}

// user returns a function that calls ARC as a user, and checks what the reply holds.
func (s *arcSite) user(dn string) func(payload, want string) {
	t, config := s.t, s.tlsConfig()
	credential := rig.Must(s.authority.Issue(dn))(t)
	config.Certificates = []tls.Certificate{{Certificate: [][]byte{credential.Chain[0].Raw}, PrivateKey: credential.Key}}
	// The connection is kept: arched may garble a handshake that comes while it closes another.
	client := &http.Client{Transport: &http.Transport{TLSClientConfig: config}, Timeout: rig.Patience}
	return func(payload, want string) {
		t.Helper()
		body := `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body>` + payload + `</s:Body></s:Envelope>`
		response, err := client.Post("https://"+s.address+"/echo", "text/xml", strings.NewReader(body))
		rig.Check(t, err)
		defer func() { _ = response.Body.Close() }()
		if reply := string(rig.Must(io.ReadAll(response.Body))(t)); !strings.Contains(reply, want) {
			t.Fatalf("%s sent %s\ngot %s %s\nwant %s", dn, payload, response.Status, reply, want)
		}
	}
}

// exhaust has a user call until the history refuses them, which leaves others alone.
func (s *arcSite) exhaust() {
	s.t.Helper()
	ana, bo := s.user("/O=Grid/CN=Ana Silva"), s.user("/O=Grid/CN=Bo")
	for range 3 {
		ana(arcEcho, arcEchoed)
	}
	ana(arcEcho, arcRefused)
	bo(arcEcho, arcEchoed)
	s.heimdall.Expect(`msg=refused source=arc .*user="/O=Grid/CN=Ana Silva".*DENY by Calls`)
	s.heimdall.WantCounts(rig.Counts{Events: 5})
}

func TestARCByAddress(t *testing.T) {
	for _, conversion := range []string{"subject", "emi", "cream"} {
		t.Run(conversion, func(t *testing.T) {
			s := newARCSite(t)
			s.heimdall.AddTable("container", "arc", `url = "https://127.0.0.1"`, `trust = ["127.0.0.1"]`)
			s.start("http", conversion)
			s.exhaust()
		})
	}
}

func serveARCOverTLS(t *testing.T, dn string) *arcSite {
	s := newARCSite(t)
	s.heimdall.Set(`tls = true`, `certificate = "heimdall.pem"`, `key = "heimdall.key"`, `ca_dir = "ca"`)
	s.heimdall.AddTable("identity", "arc", `role = "bridge"`, fmt.Sprintf("dn = %q", dn))
	s.start("https", "cream")
	return s
}

func TestARCByCertificate(t *testing.T) {
	s := serveARCOverTLS(t, "/O=Grid/OU=arc/CN=localhost")
	s.exhaust()

	// A submission that is let through reaches the echo service, which has no such operation.
	cy := s.user("/O=Grid/CN=Cy")
	cy(arcSubmit, "not supported")
	cy(arcSubmit, arcRefused)
	s.heimdall.Expect(`action=Submit_Job .*DENY by Jobs`)
	s.heimdall.WantCounts(rig.Counts{Events: 7, OpenJobs: 1})
}

func TestARCWithoutARoleLetsNobodyThrough(t *testing.T) {
	s := serveARCOverTLS(t, "/O=Grid/CN=another")
	s.user("/O=Grid/CN=Bo")(arcEcho, arcRefused)
	s.heimdall.WantCounts(rig.Counts{})
}
