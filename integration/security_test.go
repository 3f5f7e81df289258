package integration_test

import (
	"crypto"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
	"github.com/heimdall-pdp/heimdall/soap/soaptest"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

// guarded is a server with a credential and an authority. It knows the container
// ce by its DN, and has Alice in its grid-mapfile.
type guarded struct {
	*rig.Server
	t         *testing.T
	authority *gsi.Authority
	ce, user  gsi.Credential
}

func newGuarded(t *testing.T, policy string, flags ...string) guarded {
	t.Helper()
	g := guarded{Server: rig.NewServer(t, policy, flags...), t: t, authority: rig.Must(gsi.NewAuthority("/O=Grid/CN=CA"))(t)}
	g.ce, g.user = rig.Must(g.authority.Issue("/O=Grid/CN=host/ce.test"))(t), rig.Must(g.authority.Issue(alice))(t)
	rig.Check(t, g.authority.WriteDir(filepath.Join(g.Dir, "certificates")))
	g.renew("/O=Grid/CN=heimdall")
	g.Write("grid-mapfile", fmt.Sprintf("%q alice\r\n", alice))
	g.Set(`certificate = "host.pem"`, `ca_dir = "certificates"`, `gridmap = "grid-mapfile"`)
	g.AddTable("container", "ce", `url = "http://ce.test"`, `dn = "CN=host/ce.test,O=Grid"`)
	return g
}

func (g guarded) renew(dn string) {
	g.t.Helper()
	draft := filepath.Join(g.Dir, "renewed.pem")
	rig.Check(g.t, rig.Must(g.authority.Issue(dn, "127.0.0.1"))(g.t).Write(draft, draft))
	rig.Check(g.t, os.Rename(draft, filepath.Join(g.Dir, "host.pem")))
}

// presenting returns the TLS settings of a client, which has no certificate if c is zero.
func (g guarded) presenting(c gsi.Credential) *tls.Config {
	config := &tls.Config{RootCAs: x509.NewCertPool()}
	config.RootCAs.AddCert(g.authority.Certificate())
	if c.Key != nil {
		config.Certificates = []tls.Certificate{{PrivateKey: c.Key}}
		for _, link := range c.Chain {
			config.Certificates[0].Certificate = append(config.Certificates[0].Certificate, link.Raw)
		}
	}
	return config
}

func envelopeOf(t *testing.T, text string) *soap.Envelope {
	t.Helper()
	return rig.Must(soap.Read(strings.NewReader(text), soap.ReadOptions{Understood: []soap.Name{soap.SecurityHeader}}))(t)
}

// signed signs as GT 4.0 does.
func (g guarded) signed(text string, by gsi.Credential) string {
	g.t.Helper()
	envelope := envelopeOf(g.t, text)
	rig.Check(g.t, envelope.Sign(soap.Signer{Chain: by.Chain, Key: by.Key, Hash: crypto.SHA1}, time.Now()))
	return string(envelope.Bytes())
}

func TestOnlyAContainersOwnSignatureIsHeard(t *testing.T) {
	g := newGuarded(t, capOf(1), "--allow-sha1")
	g.Start()
	anyone, query := g.As(""), callout("createManagedJob")
	anyone.Do(wsdl.AuthzPath, query).Want(401, "no credentials")
	anyone.Do(wsdl.AuthzPath, g.signed(query, g.user)).Want(403, alice+" has no role")
	anyone.Do(wsdl.AuthzPath, g.signed(query, rig.Must(g.ce.Proxy(gsi.Independent))(t))).Want(403, "independent proxy")
	g.Do(wsdl.AuthzPath, strings.Replace(g.signed(query, g.ce), "Alice", "Alicia", 1)).Want(500, "FailedCheck")
	g.WantCounts(rig.Counts{})

	message := g.signed(query, rig.Must(g.ce.Proxy(gsi.RFC3820))(t))
	reply := anyone.Do(wsdl.AuthzPath, message).Want(200, permit).Want(200, ">"+alice+"<")
	trust := rig.Must(gsi.OpenTrust(filepath.Join(g.Dir, "certificates"), gsi.TrustOptions{}))(t)
	rig.Must(soap.NewVerifier(soap.VerifierOptions{AllowSHA1: true}).Verify(envelopeOf(t, reply.Body), func(proof soap.Proof) error {
		id, err := trust.Verify(proof.Chain, time.Now())
		if id.DN != "/O=Grid/CN=heimdall" || proof.Hash != crypto.SHA1 {
			t.Errorf("the answer is signed by %q in %v", id.DN, proof.Hash)
		}
		return err
	}))(t)
	anyone.Do(wsdl.AuthzPath, message).Want(500, "replay")
	g.WantCounts(rig.Counts{Events: 1, OpenJobs: 1})
}

func TestTLSWithRenewalAndRevocation(t *testing.T) {
	g := newGuarded(t, capOf(9), "--tls")
	g.Start()
	g.Do("/v1/events", submit("j0")).Want(400, "HTTPS")
	admin := g.OverTLS(g.presenting(gsi.Credential{}))
	holderOf := func(c gsi.Credential) rig.Client { return g.As("").OverTLS(g.presenting(c)) }
	admin.Send(submit("j1"), "ALLOW")
	admin.As("").Do("/v1/events", submit("j2")).Want(401, "no credentials")
	holderOf(g.user).Do("/v1/events", fact("Job_Concluded", "j1")).Want(403, "has no role")
	holderOf(rig.Must(g.ce.Proxy(gsi.Limited))(t)).Do("/v1/events", submit("j2")).Want(403, "limited proxy")
	ce := holderOf(rig.Must(rig.Must(g.ce.Proxy(gsi.RFC3820))(t).Proxy(gsi.RFC3820))(t))
	ce.Send(submit("j2"), "ALLOW")

	g.renew("/O=Grid/CN=renewed")
	rig.Await(t, "the renewed certificate", func() bool {
		conn := rig.Must(tls.Dial("tcp", strings.TrimPrefix(g.URL, "http://"), g.presenting(gsi.Credential{})))(t)
		defer func() { _ = conn.Close() }()
		return conn.ConnectionState().PeerCertificates[0].Subject.CommonName == "renewed"
	})
	rig.Check(t, g.authority.WriteCRL(filepath.Join(g.Dir, "certificates"), time.Now().Add(time.Hour), g.ce.Chain[0]))
	rig.Await(t, "the revocation", func() bool { return ce.Do("/v1/status", "").Code != 200 })
	ce.Do("/v1/events", submit("j3")).Want(401, "revoked")
	admin.WantCounts(rig.Counts{Events: 2, OpenJobs: 2})
}

func TestABridgeSpeaksOnlyForItsOwnJobs(t *testing.T) {
	s := rig.NewServer(t, capOf(9))
	mine, theirs := s.AddCaller("token", "mine", `role = "bridge"`), s.AddCaller("container", "theirs", `url = "http://ce.test"`)
	s.Start()
	s.As(theirs).Send(submit("j1"), "ALLOW")
	s.As(mine).Do("/v1/events", fact("Job_Concluded", "j1")).Want(403, "speaks only for its own")
	s.As(mine).Do("/v1/events", submit("theirs/7")).Want(403, "speaks only for its own")
	s.Do("/access/v1/evaluation", `{"subject":{"type":"user","id":"alice"},"action":{"name":"Job_Concluded"},"resource":{"type":"job","id":"j1"}}`).Want(400, "")
	s.WantCounts(rig.Counts{Events: 1, OpenJobs: 1})
	s.Send(fact("Job_Concluded", "j1"), "NOT_APPLY")
	s.WantCounts(rig.Counts{Events: 2})
}

func TestOnePersonHasOneHistory(t *testing.T) {
	g := newGuarded(t, `policy Twice { ?Few: ce.user = "alice" :: (PastEvents @{.user = "alice"}).COUNT < 2; }`)
	g.Write("workflow.password", "\uFEFFopen sésame\r\n")
	g.AddTable("password", "workflow", `role = "bridge"`, `password_file = "workflow.password"`)
	g.Start()
	g.Send(`{"action":"read","user":"CN=Alice, O=Grid"}`, "ALLOW")
	query := envelopeOf(t, callout("read"))
	query.SetUsernameToken(soap.UsernameToken{Username: "workflow", Password: "open sésame", Digest: true}, time.Now())
	g.As("").Do(wsdl.AuthzPath, string(query.Bytes())).Want(200, permit)
	g.Send(`{"action":"read","user":"alice"}`, "DENY")
}

func TestAPlainServerAnswersTheCapturedCallouts(t *testing.T) {
	callouts := soaptest.Captured(t, "authz-request*.xml")
	s := rig.Serve(t, capOf(99))
	for _, captured := range callouts {
		message := string(captured)
		s.As("").Do(wsdl.AuthzPath, message).Want(401, "Fault")
		s.Do(wsdl.AuthzPath, message).Want(200, permit)
	}
}

func TestAUserIsNotToldWhyThePDPCannotStart(t *testing.T) {
	s := rig.Serve(t, capOf(1))
	data := filepath.Join(s.Dir, "data")
	rig.Check(t, os.Rename(data, data+".away"))
	s.Write("data", "a file is in the way")
	s.SignalPDP(syscall.SIGKILL)
	s.Expect("the PDP did not restart.*" + regexp.QuoteMeta(data))
	wantRefusal(t, s.Client, callout("createManagedJob"), `^the PDP is unavailable; the server's log says why$`)
	s.Do("/v1/status", "").Want(503, regexp.QuoteMeta(data))
}

func TestThePDPWaitsForAContainerThatReconciles(t *testing.T) {
	const name = `east, "old"`
	s := rig.NewServer(t, capOf(1))
	// The server stands in for a container that cannot tell its jobs' states.
	s.Start()
	s.Stop()
	token := s.AddCaller("container", name, fmt.Sprintf("url = %q", s.URL), "reconcile = true")
	s.Start()
	s.As(token).Send(`{"action":"Submit_Job","user":"alice","job":"j1","localId":"1"}`, "ALLOW")
	s.Stop()
	s.Start()
	if awaiting := s.Status().Awaiting; len(awaiting) != 1 || awaiting[0] != name {
		t.Errorf("the PDP awaits %q", awaiting)
	}
}
