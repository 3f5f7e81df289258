package gsi

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"slices"
)

var (
	oidRFCProxy   = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 1, 14}
	oidDraftProxy = asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 3536, 1, 222}

	oidInheritAll  = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 21, 1}
	oidIndependent = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 21, 2}
	oidLimited     = asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 3536, 1, 1, 1, 9}

	oidSubjectAltName = asn1.ObjectIdentifier{2, 5, 29, 17}
	oidIssuerAltName  = asn1.ObjectIdentifier{2, 5, 29, 18}
)

type proxyFormat string

const (
	rfcFormat    proxyFormat = "RFC 3820"
	draftFormat  proxyFormat = "draft"
	legacyFormat proxyFormat = "legacy"
)

type proxyPolicy struct {
	Language asn1.ObjectIdentifier
	Policy   []byte `asn1:"optional"`
}

// certInfo reads the extension in both formats: the RFC puts the path length
// before the policy, and the draft after it.
type certInfo struct {
	Length      int `asn1:"optional,default:-1"`
	Policy      proxyPolicy
	DraftLength int `asn1:"optional,explicit,tag:1,default:-1"`
}

type proxyInfo struct {
	format   proxyFormat
	language asn1.ObjectIdentifier
	below    int // how many proxies may descend from this one; -1 for any number
}

// link is a certificate with its names read.
type link struct {
	*x509.Certificate
	name            dn
	subject, issuer string
	proxy           *proxyInfo // nil if it is none
}

func newLink(cert *x509.Certificate) (*link, error) {
	name, err := decodeName(cert.RawSubject)
	if err != nil {
		return nil, fmt.Errorf("a certificate's subject: %w", err)
	}
	issuer, err := decodeName(cert.RawIssuer)
	if err != nil {
		return nil, fmt.Errorf("the issuer of %s: %w", name, err)
	}
	l := &link{Certificate: cert, name: name, subject: name.String(), issuer: issuer.String()}
	if err := l.readProxy(); err != nil {
		return nil, fmt.Errorf("proxy %s: %w", name, err)
	}
	return l, nil
}

func isProxyExtension(id asn1.ObjectIdentifier) bool {
	return id.Equal(oidRFCProxy) || id.Equal(oidDraftProxy)
}

func (l *link) readProxy() error {
	for _, extension := range l.Extensions {
		if !isProxyExtension(extension.Id) {
			continue
		}
		if l.proxy != nil {
			return errors.New("it has both the RFC's and the draft's extension")
		}
		var info certInfo
		if rest, err := asn1.Unmarshal(extension.Value, &info); err != nil || len(rest) > 0 || min(info.Length, info.DraftLength) < -1 {
			return errors.New("its ProxyCertInfo is malformed")
		}
		l.proxy = &proxyInfo{draftFormat, info.Policy.Language, max(info.Length, info.DraftLength)}
		if extension.Id.Equal(oidRFCProxy) {
			if !extension.Critical {
				return errors.New("its ProxyCertInfo is not marked critical")
			}
			l.proxy.format = rfcFormat
		}
	}
	if l.proxy != nil {
		return nil
	}
	// Whoever issued it: a user with such a name would become another in Normalize.
	if cn, _ := l.name.lastCN(); l.name.namesLegacyProxy() || l.extendsIssuer() && (cn == legacyCN || cn == legacyLimitedCN) {
		l.proxy = &proxyInfo{legacyFormat, oidInheritAll, -1}
		if cn == legacyLimitedCN {
			l.proxy.language = oidLimited
		}
	}
	return nil
}

func (l *link) extendsIssuer() bool {
	_, ok := l.name.lastCN()
	return ok && l.name[:len(l.name)-1].String() == l.issuer
}

func (l *link) isAuthority() bool { return l.IsCA || l.Version == 1 && l.subject == l.issuer }

// checkProxy applies the rules for a proxy with so many others below it, but for its dates and signature.
func (l *link) checkProxy(issuer *link, below int) error {
	switch {
	case l.issuer != issuer.subject:
		return fmt.Errorf("it was issued by %s, but %s follows it in the chain", l.issuer, issuer.subject)
	case !l.extendsIssuer():
		return errors.New("its subject is not its issuer's plus one CN")
	case issuer.isAuthority():
		return errors.New("it was issued by a CA, not by a user")
	case l.IsCA:
		return errors.New("it claims to be a CA")
	case slices.ContainsFunc(l.Extensions, isAltName):
		return errors.New("it has an alternative name")
	case issuer.proxy != nil && issuer.proxy.format != l.proxy.format:
		return fmt.Errorf("it is in the %s format, and its issuer in the %s format", l.proxy.format, issuer.proxy.format)
	case l.proxy.below >= 0 && below > l.proxy.below:
		return fmt.Errorf("its path length allows %d proxies below it, not %d", l.proxy.below, below)
	case !slices.ContainsFunc([]asn1.ObjectIdentifier{oidInheritAll, oidLimited, oidIndependent}, l.proxy.language.Equal):
		return fmt.Errorf("it is restricted in the unknown policy language %s", l.proxy.language)
	}
	return nil
}

func isAltName(e pkix.Extension) bool {
	return e.Id.Equal(oidSubjectAltName) || e.Id.Equal(oidIssuerAltName)
}
