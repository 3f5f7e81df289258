package gsi

import (
	"bytes"
	"crypto"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"strings"
)

// Credential is a certificate with its key.
type Credential struct {
	Chain []*x509.Certificate // the key's own certificate first, then its issuers
	Key   crypto.Signer
}

// LoadCredential reads PEM files. A proxy file holds both parts: name it twice, or leave keyFile empty.
func LoadCredential(certFile, keyFile string) (Credential, error) {
	if keyFile == "" {
		keyFile = certFile
	}
	chain, err := readCertificates(certFile)
	if err != nil {
		return Credential{}, fmt.Errorf("read certificate: %w", err)
	}
	key, err := readKey(keyFile)
	if err != nil {
		return Credential{}, fmt.Errorf("read private key: %w", err)
	}
	if public, ok := key.Public().(interface{ Equal(crypto.PublicKey) bool }); !ok || !public.Equal(chain[0].PublicKey) {
		return Credential{}, fmt.Errorf("the key in %s does not belong to the first certificate in %s", keyFile, certFile)
	}
	return Credential{Chain: chain, Key: key}, nil
}

// Write saves the credential as PEM, the key with mode 600, and replaces no file.
// Given one name twice, it writes a proxy file.
func (c Credential) Write(certFile, keyFile string) error {
	der, err := x509.MarshalPKCS8PrivateKey(c.Key)
	if err != nil {
		return fmt.Errorf("write %s: %w", keyFile, err)
	}
	key := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})
	// PKCS #1 is the only form that the Java of GT4 reads.
	if rsaKey, ok := c.Key.(*rsa.PrivateKey); ok {
		key = pem.EncodeToMemory(&pem.Block{Type: "RSA PRIVATE KEY", Bytes: x509.MarshalPKCS1PrivateKey(rsaKey)})
	}
	if certFile == keyFile {
		return create(keyFile, 0o600, encodeCertificates(c.Chain[:1]), key, encodeCertificates(c.Chain[1:]))
	}
	if err := create(keyFile, 0o600, key); err != nil {
		return err
	}
	if err := create(certFile, 0o644, encodeCertificates(c.Chain)); err != nil {
		return errors.Join(err, os.Remove(keyFile))
	}
	return nil
}

func create(file string, mode os.FileMode, parts ...[]byte) error {
	f, err := os.OpenFile(file, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	_, err = f.Write(bytes.Join(parts, nil))
	return errors.Join(err, f.Close())
}

func encodeCertificates(chain []*x509.Certificate) []byte {
	var text []byte
	for _, cert := range chain {
		text = append(text, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert.Raw})...)
	}
	return text
}

// readBlocks gives the PEM blocks whose type ends in kind. A file of DER is one such block.
func readBlocks(file, kind string) ([]*pem.Block, error) {
	data, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	if len(data) > 1 && data[0] == 0x30 && data[1] > 0x80 {
		return []*pem.Block{{Type: kind, Bytes: data}}, nil
	}
	var blocks []*pem.Block
	text := plainText(data)
	// pem.Decode passes over a damaged block in silence.
	unread := bytes.Count(text, []byte("-----BEGIN "))
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if unread--; strings.HasSuffix(block.Type, kind) {
			blocks = append(blocks, block)
		}
	}
	if unread > 0 {
		return nil, fmt.Errorf("%s: a PEM block is damaged or cut short", file)
	}
	if len(blocks) == 0 {
		return nil, fmt.Errorf("%s: no PEM block of type %s", file, kind)
	}
	return blocks, nil
}

func readCertificates(file string) ([]*x509.Certificate, error) {
	blocks, err := readBlocks(file, "CERTIFICATE")
	if err != nil {
		return nil, err
	}
	chain := make([]*x509.Certificate, len(blocks))
	for i, block := range blocks {
		if chain[i], err = x509.ParseCertificate(block.Bytes); err != nil {
			return nil, fmt.Errorf("%s: %w", file, err)
		}
	}
	return chain, nil
}

func readKey(file string) (crypto.Signer, error) {
	blocks, err := readBlocks(file, "PRIVATE KEY")
	if err != nil {
		return nil, err
	}
	block := blocks[0]
	if block.Type == "ENCRYPTED PRIVATE KEY" || strings.Contains(block.Headers["Proc-Type"], "ENCRYPTED") {
		return nil, fmt.Errorf("%s is encrypted: use a proxy from grid-proxy-init, or a copy without the pass phrase (openssl pkey -in %[1]s -out NEW)", file)
	}
	if key, err := x509.ParsePKCS1PrivateKey(block.Bytes); err == nil {
		return key, nil
	}
	if key, err := x509.ParseECPrivateKey(block.Bytes); err == nil {
		return key, nil
	}
	key, _ := x509.ParsePKCS8PrivateKey(block.Bytes) // its error would speak of one format of the three
	if signer, ok := key.(crypto.Signer); ok {
		return signer, nil
	}
	return nil, fmt.Errorf("%s: not a signing key in PKCS #1, PKCS #8 or SEC 1 form", file)
}
