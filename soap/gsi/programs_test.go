package gsi

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/soap/soaptest"
)

func run(t *testing.T, dir, command string) {
	t.Helper()
	words := strings.Fields(command)
	soaptest.NeedProgram(t, words[0])
	cmd := exec.CommandContext(t.Context(), words[0], words[1:]...)
	cmd.Dir = dir
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", command, err, out)
	}
}

func TestGridProxyInit(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	authority := must(NewAuthority("/C=PT/O=Grid  Trial/CN=Root"))
	check(authority.WriteDir(filepath.Join(dir, "ca")))
	check(must(authority.Issue(aliceDN)).Write(filepath.Join(dir, "cert"), filepath.Join(dir, "key")))
	trust := must(OpenTrust(filepath.Join(dir, "ca"), TrustOptions{}))
	// With -verify, Globus checks our directory's hashes and signing policy too.
	for flags, want := range map[string]Identity{
		"-verify": {}, "-draft": {}, "-old": {}, "-path-length 3": {}, "-draft -path-length 3": {},
		"-limited": {Limited: true}, "-old -limited": {Limited: true}, "-draft -limited": {Limited: true},
		"-independent": {Independent: true},
	} {
		run(t, dir, "grid-proxy-init -certdir ca -cert cert -key key -bits 1024 -out proxy "+flags)
		proxy := must(LoadCredential(filepath.Join(dir, "proxy"), ""))
		want.DN, want.Proxy, want.NotAfter = aliceDN, true, proxy.Chain[0].NotAfter
		if got, err := trust.Verify(proxy.Chain, time.Now()); got != want {
			t.Errorf("%s: got %+v, %v, want %+v", flags, got, err, want)
		}
		if strings.Contains(flags, "-path-length") && must(newLink(proxy.Chain[0])).proxy.below != 3 {
			t.Errorf("%s: the path length was not read", flags)
		}
	}
}

// Without a CRL number, OpenSSL writes a list of version 1.
func TestOpenSSLRevokes(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	check(s.root.Write(filepath.Join(s.dir, "root"), filepath.Join(s.dir, "root")))
	check(os.WriteFile(filepath.Join(s.dir, "alice"), encodeCertificates(s.alice.Chain), 0o600))
	s.write("index", "")
	s.write("config", "[ca]\ndefault_ca=own\n[own]\ndatabase=index\ncertificate=root\nprivate_key=root\ndefault_md=sha256\ndefault_crl_days=1\n")
	run(t, s.dir, "openssl ca -config config -revoke alice")
	run(t, s.dir, "openssl ca -config config -gencrl -out 00000001.r0")
	s.want(t, s.alice, "revoked")
	s.want(t, forge(s.root, "/O=Grid/CN=Bob"), "")
}
