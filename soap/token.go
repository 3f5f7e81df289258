package soap

import (
	"bytes"
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"sync"

	"github.com/beevik/etree"
)

const (
	x509v3Type  = wssBase + "x509-token-profile-1.0#X509v3"
	pkiPathType = wssBase + "x509-token-profile-1.0#X509PKIPathv1"

	maxChain = 16
)

// TokenKind is the form in which a message carries its signer's certificates.
type TokenKind int

// The kinds of token.
const (
	PKIPath TokenKind = iota // the whole chain, as GT4 sends it; a proxy needs it
	X509v3                   // the signer's certificate alone
)

func (k TokenKind) encode(chain []*x509.Certificate) (valueType string, der []byte, err error) {
	switch k {
	case X509v3:
		return x509v3Type, chain[0].Raw, nil
	case PKIPath:
		path := asn1.RawValue{Tag: asn1.TagSequence, IsCompound: true}
		for i, certificate := range slices.Backward(chain) {
			// GT4 leaves the root out.
			if i == 0 || !bytes.Equal(certificate.RawSubject, certificate.RawIssuer) {
				path.Bytes = append(path.Bytes, certificate.Raw...)
			}
		}
		der, err = asn1.Marshal(path)
		return pkiPathType, der, err
	default:
		return "", nil, fmt.Errorf("there is no kind of token %d", k)
	}
}

// candidate is a chain that may have made a signature, signer first.
type candidate struct {
	chain []*x509.Certificate
	// parsed is the token that it came from, unless the cache has that already.
	parsed binaryToken
}

// findSigners returns whom a KeyInfo names. None of it is signed, so it is only
// a hint: the signature tells who signed.
func (v *Verifier) findSigners(keyInfo *etree.Element, ids map[string]*etree.Element) ([]candidate, error) {
	holder := keyInfo
	if reference, err := Child(keyInfo, wsse.Name("SecurityTokenReference")); err != nil {
		return nil, err
	} else if reference != nil {
		holder = reference
	}
	if reference, err := Child(holder, wsse.Name("Reference")); err != nil {
		return nil, err
	} else if reference != nil {
		token, err := resolve(reference, ids, CodeSecurityTokenUnavailable)
		if err != nil {
			return nil, err
		}
		return v.readBinaryToken(token)
	}
	data, err := Child(holder, ds.Name("X509Data"))
	if err != nil {
		return nil, err
	}
	if data == nil {
		return nil, refuse(CodeUnsupportedSecurityToken, holder, "a Reference to a BinarySecurityToken, or X509Data, is expected")
	}
	if certificates := Children(data, ds.Name("X509Certificate")); len(certificates) > 0 {
		return readCertificates(certificates)
	}
	return v.findBySerial(data)
}

func (v *Verifier) readBinaryToken(el *etree.Element) ([]candidate, error) {
	if NameOf(el) != wsse.Name("BinarySecurityToken") {
		return nil, refuse(CodeUnsupportedSecurityToken, el, "a BinarySecurityToken is expected as the signer's key")
	}
	text, err := Text(el)
	if err != nil {
		return nil, err
	}
	token := binaryToken{plainAttr(el, "ValueType"), plainAttr(el, "EncodingType"), text}
	if chain := v.tokens.get(token); chain != nil {
		return []candidate{{chain: chain}}, nil
	}
	if token.valueType != x509v3Type && token.valueType != pkiPathType {
		return nil, refuse(CodeUnsupportedSecurityToken, el, "the ValueType %q is not supported; use X509v3 or X509PKIPathv1", token.valueType)
	}
	der, err := decodeBinary(el)
	if err != nil {
		return nil, err
	}
	chain, err := parseToken(token.valueType, der)
	if err != nil {
		return nil, refuse(CodeInvalidSecurityToken, el, "%v", err)
	}
	return []candidate{{chain, token}}, nil
}

func parseToken(valueType string, der []byte) ([]*x509.Certificate, error) {
	if valueType == x509v3Type {
		certificate, err := x509.ParseCertificate(der)
		return []*x509.Certificate{certificate}, err
	}
	var path asn1.RawValue
	if rest, err := asn1.Unmarshal(der, &path); err != nil || len(rest) > 0 || path.Tag != asn1.TagSequence {
		return nil, errors.New("the token is not a DER sequence of certificates")
	}
	chain, err := x509.ParseCertificates(path.Bytes)
	if err == nil && (len(chain) == 0 || len(chain) > maxChain) {
		err = fmt.Errorf("the path has %d certificates, and must have 1 to %d", len(chain), maxChain)
	}
	slices.Reverse(chain)
	return chain, err
}

// readCertificates makes a chain of those in an X509Data, which come in any order.
func readCertificates(elements []*etree.Element) ([]candidate, error) {
	if len(elements) > maxChain {
		return nil, refuse(CodeInvalidSecurityToken, elements[0].Parent(), "there are more than %d certificates", maxChain)
	}
	var rest []*x509.Certificate
	for _, el := range elements {
		der, err := decodeBinary(el)
		if err != nil {
			return nil, err
		}
		certificate, err := x509.ParseCertificate(der)
		if err != nil {
			return nil, refuse(CodeInvalidSecurityToken, el, "%v", err)
		}
		rest = append(rest, certificate)
	}
	next := slices.IndexFunc(rest, func(c *x509.Certificate) bool {
		return !slices.ContainsFunc(rest, func(other *x509.Certificate) bool { return other != c && bytes.Equal(other.RawIssuer, c.RawSubject) })
	})
	var chain []*x509.Certificate
	for next >= 0 {
		last := rest[next]
		chain, rest = append(chain, last), slices.Delete(rest, next, next+1)
		next = slices.IndexFunc(rest, func(c *x509.Certificate) bool { return bytes.Equal(last.RawIssuer, c.RawSubject) })
	}
	if len(rest) > 0 {
		return nil, refuse(CodeInvalidSecurityToken, elements[0].Parent(), "the certificates are not one chain")
	}
	return []candidate{{chain: chain}}, nil
}

// findBySerial does not compare the issuer's name, which every library spells
// in its own way. The key tells certificates of one number apart.
func (v *Verifier) findBySerial(data *etree.Element) ([]candidate, error) {
	reference, err := needChild(data, ds.Name("X509IssuerSerial"))
	if err != nil {
		return nil, err
	}
	text, err := childText(reference, ds.Name("X509SerialNumber"))
	if err != nil {
		return nil, err
	}
	const maxDigits = 100
	serial, isNumber := new(big.Int).SetString(text[:min(len(text), maxDigits)], 10)
	var found []candidate
	for _, certificate := range v.options.Certificates {
		if isNumber && certificate.SerialNumber.Cmp(serial) == 0 {
			found = append(found, candidate{chain: []*x509.Certificate{certificate}})
		}
	}
	if len(found) == 0 {
		return nil, refuse(CodeSecurityTokenUnavailable, reference, "no certificate with the serial number %q is known here; send it as a BinarySecurityToken", text)
	}
	return found, nil
}

type binaryToken struct{ valueType, encodingType, text string }

// tokenCache spares parsing the tokens of signers that were accepted before.
type tokenCache struct {
	mu     sync.RWMutex
	chains map[binaryToken][]*x509.Certificate
}

func (c *tokenCache) get(token binaryToken) []*x509.Certificate {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return slices.Clone(c.chains[token])
}

func (c *tokenCache) put(token binaryToken, chain []*x509.Certificate) {
	const maxTokens, maxText = 512, 32 << 10
	if token.text == "" || len(token.text) > maxText {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.chains) >= maxTokens {
		clear(c.chains)
	}
	c.chains[token] = slices.Clone(chain)
}
