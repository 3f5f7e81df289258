package soap

import (
	"crypto"
	"crypto/rand"
	"encoding/base64"
	"strings"

	"github.com/beevik/etree"
)

// Canonical returns the canonical form of el.
func Canonical(el *etree.Element, inclusive ...string) string {
	return string(new(canonicalizer).canonicalize(el, inclusive))
}

// SignAgain makes a SHA-256 signature valid again after a test has changed the
// message, as a sender with other habits would have made it.
func SignAgain(root *etree.Element, key crypto.Signer) error {
	encoded := func(el *etree.Element) string {
		return base64.StdEncoding.EncodeToString(digest(crypto.SHA256, el, nil))
	}
	for _, reference := range root.FindElements("//SignedInfo/Reference") {
		part := root.FindElement("//*[@Id='" + strings.TrimPrefix(plainAttr(reference, "URI"), "#") + "']")
		reference.SelectElement("DigestValue").SetText(encoded(part))
	}
	value, err := key.Sign(rand.Reader, digest(crypto.SHA256, root.FindElement("//SignedInfo"), nil), crypto.SHA256)
	root.FindElement("//SignatureValue").SetText(base64.StdEncoding.EncodeToString(value))
	return err
}
