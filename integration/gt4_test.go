package integration_test

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
	"github.com/heimdall-pdp/heimdall/integration/mockgram"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
)

const serviceDN, gramDN = "/O=Grid/CN=Heimdall", "/O=Grid/CN=host/gram.test"

// signedSite is a server and a mock container that know each other by signature alone.
type signedSite struct {
	*rig.Server
	t         *testing.T
	gram      *mockgram.Container
	authority *gsi.Authority
	owner     mockgram.Client
	down      atomic.Bool

	mu     sync.Mutex
	events []mockgram.Event
}

// siteOptions' zero value lets Heimdall's own DN at every job, and polls often.
type siteOptions struct {
	mock      mockgram.Config
	container []string
	poll      string
	// ownerOnly is a stock container's rule; delegates gives Heimdall the owner's proxy.
	ownerOnly, delegates bool
}

func startSignedSite(t *testing.T, policy string, o siteOptions) *signedSite {
	t.Helper()
	s := &signedSite{Server: rig.NewServer(t, policy), t: t, authority: rig.Must(gsi.NewAuthority("/O=Grid/CN=CA"))(t)}
	own, certificates, proxies := filepath.Join(s.Dir, "own.pem"), filepath.Join(s.Dir, "certificates"), filepath.Join(s.Dir, "proxies")
	rig.Check(t, errors.Join(s.authority.WriteDir(certificates), s.issue(serviceDN).Write(own, own), os.Mkdir(proxies, 0o700)))
	front := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if s.down.Load() {
			panic(http.ErrAbortHandler)
		}
		s.gram.ServeHTTP(w, r)
	}))
	t.Cleanup(front.Close)
	s.owner = mockgram.Client{URL: "http://" + front.Listener.Addr().String(), Credential: s.issue(alice), GT42: o.mock.GT42}
	if o.delegates {
		s.owner.ProxyDir = proxies
	}
	if o.poll == "" {
		o.poll = "1s"
	}
	public, server := startRelay(t)
	s.Set(fmt.Sprintf("public_url = %q", public), `certificate = "own.pem"`, `key = "own.pem"`, `ca_dir = "certificates"`, "allow_sha1 = true", fmt.Sprintf("poll_interval = %q", o.poll))
	s.AddTable("container", "gram", append(o.container, fmt.Sprintf("url = %q", s.owner.URL), fmt.Sprintf("dn = %q", gramDN), `proxy_dir = "proxies"`)...)
	s.Start()
	server.Store(rig.Must(url.Parse(s.URL))(t))

	o.mock.Heimdall, o.mock.Notify = s.URL, func(e mockgram.Event) {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.events = append(s.events, e)
	}
	o.mock.Security = &mockgram.Security{
		Credential: *s.issue(gramDN), Trust: rig.Must(gsi.OpenTrust(certificates, gsi.TrustOptions{}))(t), Heimdall: serviceDN, SHA1: true,
	}
	if !o.ownerOnly {
		o.mock.Security.Operators = []string{serviceDN}
	}
	s.gram = rig.Must(mockgram.New(o.mock))(t)
	t.Cleanup(func() { _ = s.gram.Close() }) // the server may be gone by then
	front.Start()
	return s
}

// startRelay gives an address to a server whose own is yet to be known.
func startRelay(t *testing.T) (address string, target *atomic.Pointer[url.URL]) {
	target = new(atomic.Pointer[url.URL])
	relay := httptest.NewServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) { r.SetURL(target.Load()) }})
	t.Cleanup(relay.Close)
	return relay.URL, target
}

func (s *signedSite) issue(dn string) *gsi.Credential {
	return new(rig.Must(s.authority.Issue(dn))(s.t))
}

func (s *signedSite) submit() string { return rig.Must(s.owner.Submit(s.t.Context(), longJob))(s.t) }

// await waits until the container has reported something n times.
func (s *signedSite) await(n int, kind mockgram.Kind, job, detail string) {
	s.t.Helper()
	rig.Await(s.t, fmt.Sprintf("%d times %s %s", n, kind, detail), func() bool {
		s.mu.Lock()
		defer s.mu.Unlock()
		return n <= len(slices.DeleteFunc(slices.Clone(s.events), func(e mockgram.Event) bool {
			return e.Kind != kind || e.Job != job || !strings.Contains(e.Detail, detail)
		}))
	})
}

// counting allows the request probe once the history has n events that meet a condition.
func counting(n int, condition string) string {
	return fmt.Sprintf(`request probe {}
		policy Count { ?Is: ce.action = "probe" :: (PastEvents @{%s}).COUNT = %d; }`, condition, n)
}

func (s *signedSite) awaitProbe() {
	s.t.Helper()
	rig.Await(s.t, "the history to be as the policy says", func() bool {
		return strings.HasPrefix(s.Do("/v1/check", `{"action":"probe"}`).Answer().String(), "ALLOW")
	})
}

func TestWhoDestroysASignedJob(t *testing.T) {
	for name, test := range map[string]struct {
		options siteOptions
		by      string
	}{
		"the service":       {siteOptions{}, serviceDN},
		"a delegated proxy": {siteOptions{ownerOnly: true, delegates: true}, "its owner"},
		"terminate":         {siteOptions{mock: mockgram.Config{GT42: true, SubmissionsOnly: true}, container: []string{`version = "4.2"`, "reconcile = true"}}, serviceDN},
	} {
		t.Run(name, func(t *testing.T) {
			s := startSignedSite(t, watch(notStarted, "0.1 SECOND", "destroy()"), test.options)
			s.await(1, mockgram.Destroyed, s.submit(), "by "+test.by)
			s.Expect(`kind=destroy status=done`)
		})
	}
}

func TestAStockContainerKeepsAJobToItsOwner(t *testing.T) {
	s := startSignedSite(t, watch(notStarted, "0.1 SECOND", "destroy()"), siteOptions{ownerOnly: true})
	bob := s.owner
	bob.Credential = s.issue("/O=Grid/CN=Bob")
	bobsProxy := filepath.Join(s.Dir, "proxies", "Alice")
	rig.Check(t, rig.Must(bob.Credential.Proxy(gsi.RFC3820))(t).Write(bobsProxy, bobsProxy))
	job := s.submit()
	s.Expect(`kind=destroy status=retrying .*CN=Heimdall.* is not authorized`)
	wantNotAuthorized(t, bob.Destroy(t.Context(), job), "another user's")

	limited := s.owner
	limited.Credential = new(rig.Must(s.owner.Credential.Proxy(gsi.Limited))(t))
	_, err := limited.Submit(t.Context(), longJob)
	wantNotAuthorized(t, err, "limited proxy")
	rig.Check(t, limited.Destroy(t.Context(), job))
}

func TestFaultyNotificationsEndAJobOnce(t *testing.T) {
	for name, test := range map[string]struct {
		faults mockgram.Faults
		poll   string
	}{
		"in order":  {mockgram.Faults{}, "1h"},
		"doubled":   {mockgram.Faults{Double: true}, "1h"},
		"reordered": {mockgram.Faults{Reorder: true, Double: true}, "1h"},
		"lost":      {mockgram.Faults{Lose: true}, "1s"},
	} {
		t.Run(name, func(t *testing.T) {
			s := startSignedSite(t, counting(2, `.action = "Job_Concluded" AND .user = "`+alice+`" AND (.outcome = "failed" AND .exitCode = 3 OR .outcome = "completed")`),
				siteOptions{mock: mockgram.Config{SubmissionsOnly: true, Slots: 1, Notifications: test.faults}, container: []string{"subscribe = true"}, poll: test.poll})
			first, second := s.submit(), s.submit()
			s.await(1, mockgram.Subscribed, first, serviceDN)
			s.await(1, mockgram.Subscribed, second, serviceDN)
			rig.Check(t, errors.Join(s.gram.Finish(first, mockgram.Ending{ExitCode: 3}), s.gram.Finish(second, mockgram.Ending{})))
			s.awaitProbe()
			if !test.faults.Lose {
				s.await(1, mockgram.Notified, second, "Active")
			}
			if open := s.Status().OpenJobs; open != 0 {
				t.Errorf("%d jobs are open", open)
			}
		})
	}
}

func TestTheContainersOwnEndBeatsANotification(t *testing.T) {
	s := startSignedSite(t, counting(1, `.action = "Job_Concluded" AND .runtime = 7200`), siteOptions{container: []string{"subscribe = true"}, poll: "1h"})
	job := s.submit()
	s.await(1, mockgram.Subscribed, job, "")
	rig.Check(t, s.gram.Finish(job, mockgram.Ending{Runtime: 2 * time.Hour}))
	s.await(1, mockgram.Notified, job, "Done")
	s.awaitProbe()
}

// whileStopped is a condition that every open job breaks once there has been a request stop.
const whileStopped = `(PastEvents @{.action = "stop"}).COUNT = 0`

func TestReconcilingAfterARestart(t *testing.T) {
	s := startSignedSite(t, "request stop {}\n"+watch(whileStopped, "0.1 SECOND", "destroy()"),
		siteOptions{mock: mockgram.Config{SubmissionsOnly: true}, container: []string{"subscribe = true", "reconcile = true"}})
	ended, running := s.submit(), s.submit()
	s.await(1, mockgram.Subscribed, running, "")
	s.Stop()
	rig.Check(t, s.gram.Finish(ended, mockgram.Ending{}))
	s.down.Store(true)
	s.Start()
	s.Do("/v1/events", `{"action":"stop"}`).Answer()
	s.Expect("its jobs are not re-evaluated until it does")
	if status := s.Status(); !slices.Equal(status.Awaiting, []string{"gram"}) || status.OpenJobs != 2 || status.PendingActions != 0 {
		t.Fatalf("with the container down the status is %+v", status)
	}

	s.down.Store(false)
	s.await(2, mockgram.Subscribed, running, "")
	s.await(1, mockgram.Destroyed, running, "while Active")
	s.Expect(`concluded by its state.* job=gram/` + ended + ` outcome=completed(?s:.*)reconciled`)
	if _, err := s.owner.State(t.Context(), ended); err != nil {
		t.Errorf("the job that ended during the outage was destroyed: %v", err)
	}
}

func TestAContainerThatWillNotSayDoesNotSuspendEnforcement(t *testing.T) {
	s := startSignedSite(t, "request stop {}\n"+watch(whileStopped, "0.1 SECOND", "destroy()"), siteOptions{ownerOnly: true, container: []string{"reconcile = true"}})
	s.submit()
	s.Stop()
	s.Start()
	s.Do("/v1/events", `{"action":"stop"}`).Answer()
	s.Expect(`level=ERROR msg="the container does not let Heimdall ask(?s:.*)kind=destroy status=retrying`)
	if open := s.Status().OpenJobs; open != 1 {
		t.Errorf("%d jobs are open", open)
	}
}

func TestTheMockFitsWhatInitWrites(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	in := func(name string) string { return filepath.Join(dir, name) }
	rig.Start(t, "init", dir).Wait(0)
	relay, mock := startRelay(t)
	public, server := startRelay(t)
	config := strings.NewReplacer("http://127.0.0.1:8081", relay, "http://127.0.0.1:8080", public).
		Replace(string(rig.Must(os.ReadFile(in("heimdall.toml")))(t)))
	rig.Check(t, errors.Join(os.WriteFile(in("heimdall.toml"), []byte(config), 0o600),
		os.WriteFile(in("policies/starter.xspl"), []byte(watch(notStarted, "0.1 SECOND", "destroy()")), 0o600)))
	address := rig.Start(t, "serve", "--config", in("heimdall.toml"), "--listen", "127.0.0.1:0").Expect(`msg=listening address=(\S+)\n`)[1]
	gram := rig.Start(t, "mock-gram", "--listen", "127.0.0.1:0", "--heimdall", "http://"+address,
		"--certificate", in("trial/gram.crt"), "--key", in("trial/gram.key"), "--ca-dir", in("trial/certificates"))
	server.Store(rig.Must(url.Parse("http://" + address))(t))
	mock.Store(rig.Must(url.Parse(gram.Expect(`mock GRAM on (\S+),`)[1]))(t))

	unsigned := rig.Start(t, "mock-gram", "submit", "--gram", relay, "/bin/true")
	unsigned.Wait(1)
	unsigned.Expect("authentication failed")
	rig.Start(t, "mock-gram", "submit", "--gram", relay, "--certificate", in("trial/proxies/alice.pem"), "/bin/sleep", "3600").Wait(0)
	gram.Expect(`destroyed job .*CN=Alice.* by its owner`)
}
