package gsi

import (
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/binary"
	"fmt"
	"time"
)

// ProxyKind is a proxy's format and rights.
type ProxyKind int

// The kinds that grid-proxy-init makes.
const (
	RFC3820       ProxyKind = iota // by default
	Limited                        // with -limited
	Independent                    // with -independent
	Draft                          // with -draft
	Legacy                         // with -old
	LegacyLimited                  // with -old -limited
)

// Proxy makes a proxy of the credential that lasts twelve hours.
func (c Credential) Proxy(kind ProxyKind) (Credential, error) {
	return c.ProxyFor(kind, proxyLifetime)
}

// ProxyFor makes a proxy with a lifetime of the caller's choice.
func (c Credential) ProxyFor(kind ProxyKind, life time.Duration) (Credential, error) {
	issuer, err := decodeName(c.Chain[0].RawSubject)
	if err != nil {
		return Credential{}, fmt.Errorf("make proxy: %w", err)
	}
	template := &x509.Certificate{KeyUsage: signerUsage}
	id, language := oidRFCProxy, oidInheritAll
	var random [4]byte
	_, _ = rand.Read(random[:]) // it never fails
	cn := fmt.Sprint(binary.BigEndian.Uint32(random[:]) >> 1)
	switch kind {
	case RFC3820:
	case Limited:
		language = oidLimited
	case Independent:
		language = oidIndependent
	case Draft:
		id = oidDraftProxy
	case Legacy:
		id, cn = nil, legacyCN
	case LegacyLimited:
		id, cn = nil, legacyLimitedCN
	default:
		return Credential{}, fmt.Errorf("make proxy: unknown kind %d", kind)
	}
	if id != nil {
		info, err := asn1.Marshal(certInfo{-1, proxyPolicy{Language: language}, -1})
		if err != nil {
			return Credential{}, fmt.Errorf("make proxy: %w", err)
		}
		template.ExtraExtensions = []pkix.Extension{{Id: id, Critical: true, Value: info}}
	}
	proxy, err := c.certify(issuer.String()+"/CN="+cn, life, template)
	if err != nil {
		return Credential{}, err
	}
	proxy.Chain = append(proxy.Chain, c.Chain...)
	return proxy, nil
}
