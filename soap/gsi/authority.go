package gsi

import (
	"crypto/md5"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha1"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/binary"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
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

// WriteDir adds the authority to a CA directory, which it makes if need be,
// under the hashes of both today's OpenSSL and GT4's. It may sign any name.
func (a *Authority) WriteDir(dir string) error {
	name, err := decodeName(a.Certificate().RawSubject)
	if err != nil {
		return err
	}
	policy := fmt.Sprintf("access_id_CA X509 '%s'\npos_rights globus CA:sign\ncond_subjects globus '\"/*\"'\n", name)
	return errors.Join(a.writeHashed(dir, ".0", encodeCertificates(a.own.Chain)), a.writeHashed(dir, policySuffix, []byte(policy)))
}

// WriteCRL puts into a CA directory a list that revokes just these certificates.
func (a *Authority) WriteCRL(dir string, nextUpdate time.Time, revoked ...*x509.Certificate) error {
	list := &x509.RevocationList{Number: a.Certificate().SerialNumber, ThisUpdate: a.Certificate().NotBefore, NextUpdate: nextUpdate}
	for _, cert := range revoked {
		list.RevokedCertificateEntries = append(list.RevokedCertificateEntries,
			x509.RevocationListEntry{SerialNumber: cert.SerialNumber, RevocationTime: time.Now()})
	}
	der, err := x509.CreateRevocationList(rand.Reader, list, a.Certificate(), a.own.Key)
	if err != nil {
		return fmt.Errorf("make CRL: %w", err)
	}
	return a.writeHashed(dir, ".r0", pem.EncodeToMemory(&pem.Block{Type: "X509 CRL", Bytes: der}))
}

func (a *Authority) writeHashed(dir, suffix string, data []byte) error {
	hashes, err := subjectHashes(a.Certificate())
	if err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	for _, hash := range hashes {
		if err := os.WriteFile(filepath.Join(dir, hash+suffix), data, 0o644); err != nil {
			return err
		}
	}
	return nil
}

// subjectHashes gives OpenSSL's -subject_hash and -subject_hash_old.
func subjectHashes(cert *x509.Certificate) ([]string, error) {
	name, err := decodeName(cert.RawSubject)
	if err != nil {
		return nil, err
	}
	der, err := name.encode(func(a attribute) asn1.RawValue {
		return asn1.RawValue{Tag: asn1.TagUTF8String, Bytes: []byte(foldCase(strings.Join(strings.Fields(a.value), " ")))}
	})
	if err != nil {
		return nil, err
	}
	var sequence asn1.RawValue
	if _, err := asn1.Unmarshal(der, &sequence); err != nil {
		return nil, err
	}
	current, old := sha1.Sum(sequence.Bytes), md5.Sum(cert.RawSubject)
	return []string{
		fmt.Sprintf("%08x", binary.LittleEndian.Uint32(current[:])),
		fmt.Sprintf("%08x", binary.LittleEndian.Uint32(old[:])),
	}, nil
}

func usualString(a attribute) asn1.RawValue {
	tag := asn1.TagUTF8String
	switch a.key {
	case "emailAddress", "DC":
		tag = asn1.TagIA5String
	case "C", "serialNumber":
		tag = asn1.TagPrintableString
	}
	return asn1.RawValue{Tag: tag, Bytes: []byte(a.value)}
}

func (n dn) encode(value func(attribute) asn1.RawValue) ([]byte, error) {
	sequence := make(pkix.RDNSequence, len(n))
	for i, part := range n {
		for _, a := range part {
			id, err := oidFor(a.key)
			if err != nil {
				return nil, err
			}
			sequence[i] = append(sequence[i], pkix.AttributeTypeAndValue{Type: id, Value: value(a)})
		}
	}
	return asn1.Marshal(sequence)
}

func oidFor(key string) (asn1.ObjectIdentifier, error) {
	for _, spellings := range attributeTypes {
		if spellings[1] == key {
			key = spellings[0]
		}
	}
	var id asn1.ObjectIdentifier
	for arc := range strings.SplitSeq(key, ".") {
		n, err := strconv.Atoi(arc)
		if err != nil {
			return nil, fmt.Errorf("attribute type %s: %w", key, err)
		}
		id = append(id, n)
	}
	return id, nil
}
