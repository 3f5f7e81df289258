package gsi

import (
	"crypto/md5"
	"crypto/rand"
	"crypto/sha1"
	"crypto/x509"
	"encoding/asn1"
	"encoding/binary"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"
)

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
