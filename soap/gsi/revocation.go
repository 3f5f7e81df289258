package gsi

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"
	"path/filepath"
	"time"
)

type revocationList struct {
	file       string                // without its directory, as callers see it in errors
	signed     *pkix.CertificateList // its successor cannot read version 1, which grid authorities issue
	nextUpdate time.Time             // zero if it promises none
	revoked    map[string]bool       // by serial number
}

func (d *directory) addRevocations(file string) error {
	blocks, err := readBlocks(file, "X509 CRL")
	if err != nil {
		return err
	}
	for _, block := range blocks {
		signed, err := x509.ParseDERCRL(block.Bytes) //nolint:staticcheck // see revocationList
		if err != nil {
			return fmt.Errorf("%s: malformed CRL: %w", file, err)
		}
		content := &signed.TBSCertList
		issuer, err := nameOf(content.Issuer)
		if err != nil {
			return fmt.Errorf("%s: %w", file, err)
		}
		list := &revocationList{filepath.Base(file), signed, content.NextUpdate, make(map[string]bool)}
		for _, entry := range content.RevokedCertificates {
			list.revoked[entry.SerialNumber.String()] = true
		}
		content.RevokedCertificates = nil
		d.revocations[issuer.String()] = append(d.revocations[issuer.String()], list)
	}
	return nil
}

// checkRevocation wants, if there are lists in the issuer's name, one that is its own and current.
func checkRevocation(l, issuer *link, lists []*revocationList, at time.Time) error {
	var current bool
	var doubt error
	for _, list := range lists {
		switch err := issuer.CheckCRLSignature(list.signed); {
		case err != nil:
			if doubt == nil {
				doubt = fmt.Errorf("the CRL %s does not verify with the key of %s: %w", list.file, issuer.subject, err)
			}
		case list.revoked[l.SerialNumber.String()]:
			return fmt.Errorf("it was revoked by %s", issuer.subject)
		case !list.nextUpdate.IsZero() && at.After(list.nextUpdate):
			doubt = fmt.Errorf("the CRL %s expired at %s, and certificates from %s are refused until a new one is fetched", list.file, utc(list.nextUpdate), issuer.subject)
		default:
			current = true
		}
	}
	if current {
		return nil
	}
	return doubt
}
