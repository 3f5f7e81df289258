package soap

import (
	"cmp"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/beevik/etree"
)

// Signer signs messages as GSI Secure Message does.
type Signer struct {
	// Chain starts with the certificate of Key, which must be an RSA key.
	Chain []*x509.Certificate
	Key   crypto.Signer
	// Hash is SHA-256, which zero stands for, SHA-512 or SHA-1.
	Hash  crypto.Hash
	Token TokenKind
}

func (s Signer) algorithm() (algorithm, error) {
	if len(s.Chain) == 0 || s.Key == nil {
		return algorithm{}, errors.New("a certificate and its key are needed")
	}
	switch public, isRSA := s.Key.Public().(*rsa.PublicKey); {
	case !isRSA:
		return algorithm{}, errors.New("the key is not an RSA key")
	case !public.Equal(s.Chain[0].PublicKey):
		return algorithm{}, errors.New("the key is not that of the first certificate")
	}
	for _, a := range algorithms {
		if a.hash == cmp.Or(s.Hash, crypto.SHA256) {
			return a, nil
		}
	}
	return algorithm{}, fmt.Errorf("the hash %v is not supported", s.Hash)
}

// Sign signs the Body, every header, and a Timestamp that lasts five minutes
// from now. It replaces any Security header, and changes no prefix. The message
// must not be changed afterwards.
func (e *Envelope) Sign(signer Signer, now time.Time) error {
	if err := e.sign(signer, now); err != nil {
		return fmt.Errorf("sign the message: %w", err)
	}
	return nil
}

func (e *Envelope) sign(signer Signer, now time.Time) error {
	algorithm, err := signer.algorithm()
	if err != nil {
		return err
	}
	valueType, token, err := signer.Token.encode(signer.Chain)
	if err != nil {
		return err
	}
	// Random ids clash with none in the payload, and keep two like messages of
	// one second from looking like a replay.
	stem := "id-" + rand.Text()[:16] + "-"
	if _, taken := lookUp(e.root, wsu.Prefix); !taken {
		e.root.CreateAttr("xmlns:"+wsu.Prefix, wsu.URI)
	}

	// The order is GT4's own, and there is no white space, which GT4 refuses in places.
	security := e.resetSecurity()
	binary := wsse.Add(security, "BinarySecurityToken")
	binary.CreateAttr("EncodingType", base64Binary)
	binary.CreateAttr("ValueType", valueType)
	setAttr(binary, wsu.Name("Id"), stem+"token")
	binary.SetText(base64.StdEncoding.EncodeToString(token))
	signature := ds.Add(security, "Signature")
	timestamp := addTimestamp(security, now)

	info := ds.Add(signature, "SignedInfo")
	addMethod(info, "CanonicalizationMethod", exclusiveC14N)
	addMethod(info, "SignatureMethod", algorithm.signature)
	for i, part := range slices.Concat([]*etree.Element{e.body, timestamp}, e.header.ChildElements()[1:]) {
		id := stem + strconv.Itoa(i)
		setAttr(part, wsu.Name("Id"), id)
		reference := ds.Add(info, "Reference")
		reference.CreateAttr("URI", "#"+id)
		addMethod(ds.Add(reference, "Transforms"), "Transform", exclusiveC14N)
		addMethod(reference, "DigestMethod", algorithm.digest)
		ds.Add(reference, "DigestValue").SetText(base64.StdEncoding.EncodeToString(digest(algorithm.hash, part, nil)))
	}
	value, err := signer.Key.Sign(rand.Reader, digest(algorithm.hash, info, nil), algorithm.hash)
	if err != nil {
		return err
	}
	ds.Add(signature, "SignatureValue").SetText(base64.StdEncoding.EncodeToString(value))
	key := wsse.Add(wsse.Add(ds.Add(signature, "KeyInfo"), "SecurityTokenReference"), "Reference")
	key.CreateAttr("URI", "#"+stem+"token")
	key.CreateAttr("ValueType", valueType)
	return nil
}

func addMethod(parent *etree.Element, local, algorithm string) {
	ds.Add(parent, local).CreateAttr("Algorithm", algorithm)
}
