package demo

import (
	"errors"
	"os"
	"path/filepath"

	"github.com/heimdall-pdp/heimdall/integration/mockgram"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
)

const (
	heimdallDN  = "/O=Grid/OU=Demo/CN=Heimdall"
	containerDN = "/O=Grid/OU=Demo/CN=Container"
)

// issueCredentials writes the files that the server's configuration names, and
// returns what the container and the user need.
func issueCredentials(dir string) (security *mockgram.Security, user mockgram.Client, err error) {
	authority, err := gsi.NewAuthority("/O=Grid/OU=Demo/CN=Authority")
	if err != nil {
		return nil, user, err
	}
	issued := map[string]gsi.Credential{}
	for _, dn := range []string{heimdallDN, containerDN, alice} {
		if issued[dn], err = authority.Issue(dn); err != nil {
			return nil, user, err
		}
	}
	user = mockgram.Client{Credential: new(issued[alice]), ProxyDir: filepath.Join(dir, "proxies")}
	certificates, own := filepath.Join(dir, "certificates"), filepath.Join(dir, "heimdall.pem")
	if err := errors.Join(authority.WriteDir(certificates), issued[heimdallDN].Write(own, own), os.Mkdir(user.ProxyDir, 0o700)); err != nil {
		return nil, user, err
	}
	trust, err := gsi.OpenTrust(certificates, gsi.TrustOptions{})
	return &mockgram.Security{Credential: issued[containerDN], Trust: trust, Heimdall: heimdallDN}, user, err
}
