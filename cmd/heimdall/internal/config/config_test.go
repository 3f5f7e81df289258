package config

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"log/slog"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding/unicode"

	"github.com/heimdall-pdp/heimdall/pep"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
)

var authority = sync.OnceValues(func() (*gsi.Authority, error) { return gsi.NewAuthority("/O=Grid/CN=CA") })

var host = sync.OnceValues(func() (gsi.Credential, error) {
	ca, _ := authority()
	return ca.Issue("/O=Grid/CN=host")
})

func writeHost(certFile, keyFile string) error {
	credential, err := host()
	if err != nil {
		return err
	}
	return credential.Write(certFile, keyFile)
}

// load reads text as etc/h.toml, beside the files that the example names, with flags as name=value.
func load(t *testing.T, text string, arguments ...string) (pep.Config, error) {
	t.Helper()
	t.Chdir(t.TempDir())
	authority, err := authority()
	if err == nil {
		err = errors.Join(os.MkdirAll("etc/proxies", 0o700), authority.WriteDir("etc/certificates"), writeHost("etc/hostcert.pem", "etc/hostkey.pem"))
	}
	if err != nil {
		t.Fatal(err)
	}
	for name, content := range map[string]string{
		"h.toml": text, "gram1.token": "one", "portal.token": "two", "workflow.password": "three", "smtp.password": "four",
		"heimdall.creds": "five", "nats-ca.pem": "six",
		"smtp-ca.pem":  string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: authority.Certificate().Raw})),
		"grid-mapfile": `"/O=Grid/CN=Olga" gridops`,
	} {
		if err := os.WriteFile(filepath.Join("etc", name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	flags := Flags()
	for _, argument := range arguments {
		name, value, _ := strings.Cut(argument, "=")
		if err := flags[slices.IndexFunc(flags, func(f *Flag) bool { return f.Name() == name })].Set(value); err != nil {
			t.Fatal(err)
		}
	}
	s, err := Load("etc/h.toml", flags)
	if err != nil {
		return pep.Config{}, err
	}
	return s.PEP("heimdall"), nil
}

func wantConfig(t *testing.T, want pep.Config, text string, arguments ...string) {
	t.Helper()
	got, err := load(t, text, arguments...)
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(want, got, cmp.Comparer(func(a, b netip.Prefix) bool { return a == b })); diff != "" {
		t.Error(diff)
	}
}

func plain() pep.Config {
	return pep.Config{
		DataDir: "etc/data", PoliciesDir: "etc/policies", Listen: "127.0.0.1:8080", DecisionTimeout: 5 * time.Second, PollInterval: time.Minute,
		PDPCommand: []string{"heimdall", "pdp", "--data=etc/data"},
	}
}

func TestTheExampleLoadsHoweverItIsSaved(t *testing.T) {
	windows := strings.ReplaceAll(Example, "\n", "\r\n")
	little, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(windows)
	big, _ := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(Example)
	for _, text := range []string{Example, "\uFEFF" + windows, little, big} {
		wantConfig(t, plain(), text)
	}
}

func TestTheExampleLoadsWithEverythingSwitchedOn(t *testing.T) {
	text := regexp.MustCompile(`(?m)^#([a-z\["])`).ReplaceAllString(Example, "$1")
	want := plain()
	want.PDPCommand = []string{
		"heimdall", "pdp", "--brake=1000/10m", "--combine=deny-overrides", "--data=etc/data", "--domain=default",
		"--log-format=text", "--log-level=INFO", "--min-free=268435456", "--nats-ca=etc/nats-ca.pem", "--nats-certificate=etc/hostcert.pem",
		"--nats-credentials=etc/heimdall.creds", "--nats-key=etc/hostkey.pem", "--not-apply=permit",
		`--reconciling="batch"`, `--reconciling="cluster"`, `--reconciling="gram1"`, "--replicas=3", "--ticket-timeout=5m0s",
		"--unjournaled=getResourceProperty,getMultipleResourceProperties,queryResourceProperties", "--work-limit=1000000",
	}
	want.Certificate, want.Key, want.CADir, want.GridMap = "etc/hostcert.pem", "etc/hostkey.pem", "etc/certificates", "etc/grid-mapfile"
	want.PublicURL = &url.URL{Scheme: "http", Host: "heimdall.example.org:8080"}
	want.Clustered, want.PDPEnv = true, []string{NATSVariable + "=nats://a.example.org:4222,nats://b.example.org:4222,nats://c.example.org:4222"}
	want.Attributes, want.LogFormat = map[string]string{"urn:example:attribute:project": "project"}, pep.TextLog
	want.Mail = &pep.Mail{
		Server: "smtp.example.org:587", From: "Heimdall <heimdall@example.org>", Domain: "example.org",
		TLS: pep.StartTLS, CAFile: "etc/smtp-ca.pem", User: "heimdall", PasswordFile: "etc/smtp.password",
	}
	want.Adapters = []pep.Adapter{
		{
			Name: "cluster", Command: []string{"heimdall", "adapter", "run", "slurm", "--socket=/run/heimdall/slurm.sock", "--log-format=text", "--log-level=INFO"},
			Users: map[string]string{"jdoe": "john"},
		},
		{Name: "batch", Command: []string{"/usr/local/libexec/batch-adapter", "--verbose"}, SHA256: make([]byte, 32)},
	}
	want.Callers = []pep.Caller{
		{
			Name: "gram1", Role: pep.Bridge, TokenFile: "etc/gram1.token", Container: &url.URL{Scheme: "http", Host: "gram1.example.org:8080"},
			Trust: []netip.Prefix{netip.MustParsePrefix("192.0.2.7/32"), netip.MustParsePrefix("2001:db8:1::/64")},
			DN:    "/O=Grid/CN=host/gram1.example.org", Version: "4.0", Subscribe: true, Reconcile: true, ProxyDir: "etc/proxies",
		},
		{Name: "portal", Role: pep.Bridge, TokenFile: "etc/portal.token"},
		{Name: "arc", Role: pep.Bridge, DN: "/O=Grid/CN=host/arc.example.org"},
		{Name: "operators", Role: pep.Viewer, Account: "gridops"},
		{Name: "workflow", Role: pep.Bridge, PasswordFile: "etc/workflow.password"},
	}
	wantConfig(t, want, text)
	for _, s := range settings {
		if !regexp.MustCompile(`(?m)^` + s.key + ` = "?` + regexp.QuoteMeta(s.preset)).MatchString(text) {
			t.Errorf("the example does not show %s with its default %q", s.key, s.preset)
		}
	}
}

func TestFlagsBeatTheFile(t *testing.T) {
	wantConfig(t, pep.Config{
		DataDir: "here", PoliciesDir: "/srv/policies", Listen: ":9", DecisionTimeout: time.Minute, PollInterval: time.Minute, LogLevel: slog.LevelWarn,
		PDPCommand: []string{"heimdall", "pdp", "--combine=deny-overrides", "--data=here", "--log-level=WARN", "--not-apply=refuse", "--unjournaled="},
		Callers:    []pep.Caller{{Name: "p", Role: pep.Bridge, TokenFile: "etc/portal.token", AdmitOnFailure: true}},
	}, `
data = "there"
policies = "/srv/policies"
listen = ":9"
combine = "first-applicable"
not_apply = "refuse"
unjournaled = []
token = [{name = "p", role = "bridge", token_file = "portal.token", on_failure = "admit"}]
`, "data=here", "combine=deny-overrides", "log-level=WARN", "decision-timeout=1m")
}

func TestBadAndMissingFlags(t *testing.T) {
	for want, arguments := range map[string][]string{
		"--data DIR":                    {"policies=p"},
		"--policies DIR":                {"data=d"},
		"--data must not be empty":      {"data="},
		"--listen must be HOST:PORT":    {"listen=8080"},
		"--work-limit must be a posit":  {"work-limit=1e6"},
		"--brake must be a count and a": {"brake=0/10m"},
		"--tls must be true or false":   {"tls=yes"},
		"--tls needs certificate":       {"data=d", "policies=p", "tls=true"},
		"name that as key":              {"data=d", "policies=p", "certificate=etc/hostcert.pem"},
		`permit or refuse, not "allow"`: {"not-apply=allow"},
	} {
		if _, err := load(t, "", arguments...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", arguments, err, want)
		}
	}
}

// Each line that ends in a "want" comment must have that fault, and no other line any.
func TestFaultsNameTheirLine(t *testing.T) {
	for _, text := range []string{
		`
listen = "localhost:99999" # want listen must be HOST:PORT
ticket_timeout = 300       # want ticket_timeout must be text in quotes
decision_timeout = "-1s"   # want must be a positive duration
work_limit = "5"           # want must be a whole number
unjournaled = [
  "a",
  "[[container]]",
]
log-level = "info"         # want unknown key "log-level"; the keys here are data, policies, listen, log_level
[server]                   # want unknown key "server"
port = 1`,
		`
[[adapter]]                # want needs either a kind (gram5, htcondor, slurm) or a command
name = "a"
[[adapter]]
name = "a"                 # want the name "a" is used twice
kind = "pbs"               # want kind must be one of gram5, htcondor, slurm, not "pbs"
[[adapter]]
name = "b"
kind = "slurm"
options = { sock = "x" }   # want slurm has no option "sock"; it has
[[adapter]]
name = "c"
command = ["/bin/x"]       # want command needs sha256
[[adapter]]
name = "d"
command = ["/bin/x"]
sha256 = "abc"             # want sha256 must be 64 hexadecimal digits
[[adapter]]
name = "e"
kind = "slurm"
users = "map"              # want users must be names with texts in quotes`,
		`
[[container]]
name = "a"
url = "http://a.test"
trust = ["a.test"]         # want trust must list IP addresses
on_failure = "allow"       # want on_failure must be refuse or admit
[[token]]                  # want this [[token]] has no token_file
name = "b"
role = "root"              # want role must be bridge, viewer or admin
[[container]]
name = "c"
url = "http://u:p@[c"      # want url must be a URL, such as
trust = ["192.0.2.7/24"]   # want the address 192.0.2.7 or the range 192.0.2.0/24
on_failure = "admit"
listen = ":1"              # want move it above
tokenfile = "x"            # want unknown key "tokenfile"`,
		`
[[container]]
name = "a"
url = "http://a.test"
[[container]]              # want container "a": the name "a" is used twice
name = "a"
url = "http://b.test"
[[container]]              # want must begin with http://
name = "b"
url = "b.test:8080"
[[token]]                  # want token "c": read the token: open etc/missing
name = "c"
role = "viewer"
token_file = "missing"`,
		`
tls = "yes"                # want tls must be true or false
public_url = "h.test:80"   # want public_url must be a URL
[[container]]
name = "a"
url = "http://a.test"
version = 4.2              # want "4.0" or "4.2", in quotes
[[identity]]               # want either a dn or an account
name = "b"
role = "viewer"
[[password]]               # want this [[password]] has no password_file
name = "c"
role = "viewer"
[attributes]
"urn:a" = "no field"       # want no field
a.b = "site"               # want with both in quotes
gridmap = "grid-mapfile"   # want move it above`,
		`
data = "d"
policies = "p"
key = "hostkey.pem"        # want key needs certificate
tls = true                 # want tls needs certificate and key
[[container]]
name = "a"
url = "http://a.test"
subscribe = true           # want subscribe needs public_url
proxy_dir = "proxies"      # want proxy_dir needs ca_dir
[[identity]]
name = "b"
role = "viewer"
dn = "/O=Grid/CN=b"        # want dn needs ca_dir`,
		`
data = "d"
policies = "p"
ca_dir = "certificates"
[[container]]
name = "a"
url = "http://a.test"
dn = "/O=Grid/CN=a"        # want refuses an unsigned answer
proxy_dir = "missing"      # want proxy_dir: open etc/missing
[[identity]]
name = "b"
role = "viewer"
account = "ops"            # want account needs gridmap`,
		`
data = "d"
policies = "p"
certificate = "h.toml"     # want etc/h.toml
key = "hostkey.pem"
ca_dir = "missing"         # want etc/missing
gridmap = "missing"        # want etc/missing`,
		`
[mail]                     # want this [mail] has no from
server = "a.test:25"
tls = true                 # want tls must be "starttls", "implicit" or "none"
listen = ":1"              # want listen is not a key of [mail]
password = "x"             # want unknown key "password"`,
		`
[mail]
server = "a.test:25"
from = "heimdall"          # want from must be one address
domain = "a b"             # want domain must be a domain
tls = "ssl"                # want tls must be starttls, implicit or none
ca_file = "h.toml"         # want etc/h.toml has none
password_file = "x"        # want password_file needs user`,
		`
[mail]
server = "a.test:25"
from = "h@a.test"
tls = "none"
ca_file = "smtp-ca.pem"    # want ca_file is of no use without TLS
user = "h"                 # want user needs TLS
password_file = "missing"  # want etc/missing`,
		"[mail]\nfrom = 'h@a.test'\nserver = 'a.test' # want server must be HOST:PORT",
		"[mail]\nfrom = 'h@a.test'\nserver = 'a.test:25'\nuser = 'h' # want user needs password_file",
		"\nmail = 'a.test:25' # want must be written [mail]",
		"\n[[mail]] # want must be written [mail]\nfrom = 'h@a.test'",
		"\n[container] # want must be written [[container]]\nname = 'a'",
		"\ntoken = [{name = 'a', role = 'admin'}] # want has no token_file",
		"data = 'a'\ndata = 'b' # want already been defined",
		"\n\ndata = /srv # want expected value",
	} {
		_, err := load(t, text)
		if err == nil {
			t.Fatalf("no fault in %s", text)
		}
		faults := strings.Split(err.Error(), "\n")
		for i, line := range strings.Split(text, "\n") {
			_, want, marked := strings.Cut(line, "# want ")
			if !marked {
				continue
			}
			if len(faults) == 0 || !strings.HasPrefix(faults[0], "etc/h.toml:"+strconv.Itoa(i+1)+":") || !strings.Contains(faults[0], want) {
				t.Fatalf("line %d: want %q, got %q", i+1, want, faults)
			}
			faults = faults[1:]
		}
		if len(faults) > 0 {
			t.Errorf("unmarked faults: %q", faults)
		}
	}
}

func TestOnlyAContainerNeedsAnRSAKey(t *testing.T) {
	key, _ := ecdsa.GenerateKey(elliptic.P256(), nil)
	der, err := x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, key.Public(), key)
	if err != nil {
		t.Fatal(err)
	}
	chain, _ := x509.ParseCertificates(der)
	file := filepath.Join(t.TempDir(), "host.pem")
	if err := (gsi.Credential{Chain: chain, Key: key}).Write(file, file); err != nil {
		t.Fatal(err)
	}
	flags := []string{"data=d", "policies=p", "tls=true", "certificate=" + file}
	if _, err := load(t, "", flags...); err != nil {
		t.Error(err)
	}
	if _, err := load(t, "[[container]]\nname = 'a'\nurl = 'http://a.test'", flags...); err == nil || !strings.Contains(err.Error(), "--certificate: its key is ECDSA") {
		t.Errorf("got %v", err)
	}
}
