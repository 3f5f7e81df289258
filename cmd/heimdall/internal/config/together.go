package config

import (
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/heimdall-pdp/heimdall/pep"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
)

// faults are errors that begin with the origin of a key.
type faults []error

// needs records that a key which is set lacks another.
func (f *faults) needs(origin string, lacking bool, what string) {
	if lacking {
		*f = append(*f, fmt.Errorf("%s needs %s", origin, what))
	}
}

func (f *faults) add(origin string, err error) {
	if err != nil {
		*f = append(*f, fmt.Errorf("%s: %w", origin, err))
	}
}

// checkTogether finds what shows only once file and flags have both been read:
// the keys that lack another, and the files that cannot be used.
func (s *Settings) checkTogether() error {
	const authorities = "ca_dir, the folder of the authorities that vouch for it"
	var f faults
	c := s.pep
	f.needs(s.origins["key"], c.Key != "" && c.Certificate == "", "certificate, the file of the certificate that it belongs to")
	f.needs(s.origins["tls"], c.TLS && c.Certificate == "", "certificate and key, the service's own; heimdall init makes a pair for a trial")
	s.checkFiles(&f)
	s.checkCluster(&f)
	for i, caller := range c.Callers {
		t := s.callers[i]
		f.needs(t.origin("dn"), caller.DN != "" && c.CADir == "", authorities)
		f.needs(t.origin("dn"), caller.DN != "" && caller.Container != nil && c.Certificate == "",
			"certificate and key, the service's own: a container that signs its callouts refuses an unsigned answer")
		f.needs(t.origin("account"), caller.Account != "" && c.GridMap == "", "gridmap, the file that says whose account it is")
		f.needs(t.origin("account"), caller.Account != "" && c.CADir == "", authorities)
		f.needs(t.origin("subscribe"), caller.Subscribe && c.PublicURL == nil, "public_url, the address at which the container reaches this server")
		if caller.ProxyDir != "" {
			f.needs(t.origin("proxy_dir"), c.CADir == "", "ca_dir, without which no proxy in it would be used")
			_, err := os.ReadDir(caller.ProxyDir)
			f.add(t.origin("proxy_dir"), err)
		}
	}
	return errors.Join(f...)
}

func (s *Settings) checkFiles(f *faults) {
	c := s.pep
	if c.Certificate != "" {
		f.add(s.origins["certificate"], checkCredential(c))
	}
	if c.CADir != "" {
		_, err := gsi.OpenTrust(c.CADir, gsi.TrustOptions{AllowSHA1: c.AllowSHA1})
		f.add(s.origins["ca_dir"], err)
	}
	if c.GridMap != "" {
		_, err := gsi.OpenGridMap(c.GridMap)
		f.add(s.origins["gridmap"], err)
	}
}

func checkCredential(c pep.Config) error {
	own, err := gsi.LoadCredential(c.Certificate, c.Key)
	switch {
	case err != nil && c.Key == "":
		return fmt.Errorf("%w; if its private key is in another file, name that as key", err)
	case err != nil:
		return err
	}
	signs := slices.ContainsFunc(c.Callers, func(caller pep.Caller) bool { return caller.Container != nil })
	if algorithm := own.Chain[0].PublicKeyAlgorithm; signs && algorithm != x509.RSA {
		return fmt.Errorf("its key is %s, and messages to a [[container]] need an RSA key", algorithm)
	}
	return nil
}
