package gsi

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"time"
)

// Authority is a throw-away CA for trials and tests. Its key is never saved,
// and it and its certificates last a year.
type Authority struct{ own Credential }

const (
	keyBits       = 2048
	lifetime      = 365 * 24 * time.Hour
	proxyLifetime = 12 * time.Hour
	backdating    = time.Hour // for clocks that are behind
)

// NewAuthority makes a self-signed CA.
func NewAuthority(dn string) (*Authority, error) {
	own, err := Credential{}.certify(dn, lifetime, &x509.Certificate{
		IsCA: true, KeyUsage: x509.KeyUsageCertSign | x509.KeyUsageCRLSign,
	})
	if err != nil {
		return nil, err
	}
	return &Authority{own}, nil
}

// Certificate is the authority's own.
func (a *Authority) Certificate() *x509.Certificate { return a.own.Chain[0] }

const signerUsage = x509.KeyUsageDigitalSignature | x509.KeyUsageKeyEncipherment

// Issue makes a credential, which can serve TLS under the given host names and addresses.
func (a *Authority) Issue(dn string, hosts ...string) (Credential, error) {
	template := &x509.Certificate{KeyUsage: signerUsage}
	for _, host := range hosts {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	return a.own.certify(dn, lifetime, template)
}

// certify completes the template for a new key. With a zero c, that key signs it.
func (c Credential) certify(subject string, life time.Duration, template *x509.Certificate) (issued Credential, err error) {
	defer func() {
		if err != nil {
			err = fmt.Errorf("issue a certificate for %q: %w", subject, err)
		}
	}()
	name, ok := parseName(subject)
	if !ok {
		return issued, errors.New("that is not a distinguished name")
	}
	if template.RawSubject, err = name.encode(usualString); err != nil {
		return issued, err
	}
	now := time.Now()
	template.NotBefore, template.NotAfter, template.BasicConstraintsValid = now.Add(-backdating), now.Add(life), true
	key, err := rsa.GenerateKey(rand.Reader, keyBits)
	if err != nil {
		return issued, err
	}
	if c.Key == nil {
		c = Credential{[]*x509.Certificate{template}, key}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, c.Chain[0], key.Public(), c.Key)
	if err != nil {
		return issued, err
	}
	cert, err := x509.ParseCertificate(der)
	return Credential{[]*x509.Certificate{cert}, key}, err
}
