package gsi

import (
	"crypto/x509"
	"encoding/asn1"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"
)

func TestProxiesSpeakForTheirUser(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	for _, test := range []struct {
		kinds []ProxyKind
		want  Identity
	}{
		{nil, Identity{}},
		{[]ProxyKind{RFC3820}, Identity{Proxy: true}},
		{[]ProxyKind{Draft}, Identity{Proxy: true}},
		{[]ProxyKind{Legacy}, Identity{Proxy: true}},
		{[]ProxyKind{Limited, RFC3820}, Identity{Proxy: true, Limited: true}},
		{[]ProxyKind{LegacyLimited, Legacy}, Identity{Proxy: true, Limited: true}},
		{[]ProxyKind{Independent, RFC3820}, Identity{Proxy: true, Independent: true}},
	} {
		c := s.alice
		for _, kind := range test.kinds {
			c = must(c.Proxy(kind))
		}
		test.want.DN, test.want.NotAfter = aliceDN, s.root.Chain[0].NotAfter // it was made first
		if proxies := len(test.kinds); proxies > 0 {
			test.want.NotAfter = c.Chain[proxies-1].NotAfter
		}
		if got, err := s.Verify(c.Chain, time.Now()); got != test.want {
			t.Errorf("%v: got %+v, %v, want %+v", test.kinds, got, err, test.want)
		}
		// By now the chain is in the cache.
		_, err := s.Verify(c.Chain, test.want.NotAfter.Add(time.Second))
		wantError(t, err, "expired at")
		_, err = s.Verify(c.Chain, time.Now().Add(-2*time.Hour))
		wantError(t, err, "not valid before")
	}
}

func TestChains(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	const one, two = aliceDN + "/CN=1", aliceDN + "/CN=1/CN=2"
	proxy := forge(s.alice, one, asProxy)
	impostor := forge(Credential{}, aliceDN)
	rfc := func(value []byte) edit { return withExtension(oidRFCProxy, true, value) }
	draft := func(length int) edit { return withExtension(oidDraftProxy, true, info(oidInheritAll, -1, length)) }
	under := func(edits ...edit) Credential { return forge(forge(s.root, "/O=Grid/CN=Sub", edits...), aliceDN) }
	last := func(c *x509.Certificate) { c.MaxPathLenZero = true }
	chain := func(certs ...*x509.Certificate) Credential { return Credential{Chain: certs} }
	for name, test := range map[string]struct {
		Credential
		want string
	}{
		"with its root":       {forge(s.root, aliceDN), ""},
		"intermediate":        {under(asCA), ""},
		"within path length":  {forge(forge(s.alice, one, rfc(info(oidInheritAll, 1, -1))), two, asProxy), ""},
		"past path length":    {forge(forge(s.alice, one, rfc(info(oidInheritAll, 0, -1))), two, asProxy), "allows 0 proxies"},
		"past draft's length": {forge(forge(s.alice, one, draft(0)), two, draft(-1)), "allows 0 proxies"},
		"empty":               {chain(), "no certificate"},
		"too long":            {chain(slices.Repeat(s.alice.Chain, 17)...), "the limit is 16"},
		"proxy alone":         {chain(proxy.Chain[0]), "without its issuer"},
		"self-signed":         {impostor, "not a trusted authority"},
		"root's name only":    {forge(forge(Credential{}, rootDN, asCA), aliceDN), "signature does not verify"},
		"another's proxy":     {chain(forge(impostor, one, asProxy).Chain[0], s.alice.Chain[0]), "signature does not verify"},
		"wrong user follows":  {chain(proxy.Chain[0], forge(s.root, "/O=Grid/CN=Bob").Chain[0]), "follows it"},
		"another's name":      {forge(s.alice, "/O=Grid/CN=Bob/CN=1", asProxy), "plus one CN"},
		"two CNs":             {forge(s.alice, two, asProxy), "plus one CN"},
		"no CN":               {forge(s.alice, aliceDN+"/OU=1", asProxy), "plus one CN"},
		"user as CA":          {forge(s.alice, "/O=Grid/CN=Bob"), "not a CA"},
		"proxy as CA":         {forge(s.alice, one, asProxy, asCA), "claims to be a CA"},
		"CA's proxy":          {forge(s.root, rootDN+"/CN=1", asProxy), "issued by a CA"},
		"user named as proxy": {forge(s.root, aliceDN+"/CN=proxy"), "plus one CN"},
		"the CA itself":       {s.root, "identifies no caller"},
		"mixed formats":       {forge(proxy, one+"/CN=proxy"), "legacy format"},
		"both extensions":     {forge(s.alice, one, asProxy, draft(-1)), "both"},
		"not critical":        {forge(s.alice, one, withExtension(oidRFCProxy, false, info(oidInheritAll, -1, -1))), "not marked critical"},
		"malformed":           {forge(s.alice, one, rfc([]byte{5, 0})), "malformed"},
		"restricted":          {forge(s.alice, one, rfc(info(asn1.ObjectIdentifier{1, 2, 3}, -1, -1))), "policy language 1.2.3"},
		"critical extension":  {forge(s.alice, one, asProxy, withExtension(asn1.ObjectIdentifier{1, 2, 3}, true, []byte{5, 0})), "extension 1.2.3"},
		"alternative name":    {forge(s.alice, one, asProxy, func(c *x509.Certificate) { c.DNSNames = []string{"a.test"} }), "alternative name"},
		"key usage":           {forge(s.root, aliceDN, func(c *x509.Certificate) { c.KeyUsage = x509.KeyUsageKeyEncipherment }), "key usage"},
		"expired user":        {forge(forge(s.root, aliceDN, expired), one, asProxy), "expired"},
		"expired CA":          {under(asCA, expired), "expired"},
		"CA's key usage":      {under(asCA, func(c *x509.Certificate) { c.KeyUsage = x509.KeyUsageCRLSign }), "key usage"},
		"CA's path length":    {forge(forge(forge(s.root, "/CN=A", asCA, last), "/CN=B", asCA), aliceDN), "allows 0 authorities"},
	} {
		t.Run(name, func(t *testing.T) { s.want(t, test.Credential, test.want) })
	}
}

func TestSHA1NeedsTheOption(t *testing.T) {
	t.Parallel()
	s := newSite(t)
	lenient := must(OpenTrust(s.dir, TrustOptions{AllowSHA1: true}))
	for _, c := range []Credential{forge(s.root, aliceDN, withSHA1), forge(s.alice, aliceDN+"/CN=proxy", withSHA1)} {
		s.want(t, c, "SHA-1")
		_, err := lenient.Verify(c.Chain, time.Now())
		wantError(t, err, "")
	}
}

func TestCapturedCertificates(t *testing.T) {
	corpus := os.Getenv("HEIMDALL_CORPUS")
	if corpus == "" {
		t.Skip("HEIMDALL_CORPUS is not set")
	}
	for ca, chains := range map[string][][]string{
		"gt4/messages/certs/ca.crt": {{"container.crt"}, {"heimdall.crt"}, {"alice-rfc3820-proxy.crt", "alice.crt"}, {"alice-legacy-proxy.crt", "alice.crt"}},
		"standards/wss/ca.cert.pem": {{"alice.cert.pem"}},
	} {
		dir := t.TempDir()
		check(os.WriteFile(filepath.Join(dir, "00000001.0"), must(os.ReadFile(filepath.Join(corpus, ca))), 0o600))
		trust := must(OpenTrust(dir, TrustOptions{AllowSHA1: true}))
		for _, files := range chains {
			var chain []*x509.Certificate
			for _, file := range files {
				chain = append(chain, must(readCertificates(filepath.Join(corpus, filepath.Dir(ca), file)))[0])
			}
			got, err := trust.Verify(chain, chain[0].NotBefore.Add(time.Hour))
			if want := Normalize(chain[len(chain)-1].Subject.String()); got.DN != want || got.Proxy != (len(files) > 1) {
				t.Errorf("%s: got %+v, %v, want %s", files, got, err, want)
			}
		}
	}
}
