package demo

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/heimdall-pdp/heimdall/integration/mockgram"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
)

const (
	heimdallDN  = "/O=Grid/OU=Demo/CN=Heimdall"
	containerDN = "/O=Grid/OU=Demo/CN=Container"
	// accounts begins the DNs that the grid-mapfile maps to their CN.
	accounts = "/O=Grid/OU=Accounts/CN="
)

// issueCredentials writes the files that the server's configuration names, gives
// the site its users, and returns what the container needs.
func (s *site) issueCredentials(dir, containerURL string, users []string) (*mockgram.Security, error) {
	authority, err := gsi.NewAuthority("/O=Grid/OU=Demo/CN=Authority")
	if err != nil {
		return nil, err
	}
	issued := map[string]gsi.Credential{}
	for _, dn := range append([]string{heimdallDN, containerDN}, users...) {
		if issued[dn], err = authority.Issue(dn); err != nil {
			return nil, err
		}
	}
	certificates, own, proxies := filepath.Join(dir, "certificates"), filepath.Join(dir, "heimdall.pem"), filepath.Join(dir, "proxies")
	var gridMap strings.Builder
	for _, dn := range users {
		s.users = append(s.users, mockgram.Client{URL: containerURL, Credential: new(issued[dn]), ProxyDir: proxies})
		if account, mapped := strings.CutPrefix(dn, accounts); mapped {
			fmt.Fprintf(&gridMap, "%q %s\n", dn, account)
		}
	}
	if err := errors.Join(authority.WriteDir(certificates), issued[heimdallDN].Write(own, own), os.Mkdir(proxies, 0o700),
		os.WriteFile(filepath.Join(dir, "grid-mapfile"), []byte(gridMap.String()), 0o600)); err != nil {
		return nil, err
	}
	trust, err := gsi.OpenTrust(certificates, gsi.TrustOptions{})
	return &mockgram.Security{Credential: issued[containerDN], Trust: trust, Heimdall: heimdallDN}, err
}
