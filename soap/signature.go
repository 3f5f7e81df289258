package soap

import (
	"bytes"
	"crypto"
	"crypto/rsa"
	"slices"
	"strings"

	"github.com/beevik/etree"
)

// Limits that bound the work which a stranger's message can cause.
const (
	maxReferences = 64
	maxPrefixes   = 64
	minKeyBits    = 1024
	maxKeyBits    = 8192
)

// signature is a ds:Signature that was read, and not yet checked.
type signature struct {
	info       signedPart
	references []signedPart
	keyInfo    *etree.Element
}

// signedPart is an element with its digest, or a SignedInfo with its signature.
type signedPart struct {
	el        *etree.Element
	inclusive []string
	hash      crypto.Hash
	value     []byte
}

func (p signedPart) digest() []byte { return digest(p.hash, p.el, p.inclusive) }

// indexIDs finds the elements that a reference can name.
func indexIDs(el *etree.Element, ids map[string]*etree.Element) error {
	for _, a := range el.Attr {
		if a.Key != "Id" || a.Space != "" && attrName(el, a).Space != wsu.URI {
			continue
		}
		id := Trim(a.Value)
		if first, taken := ids[id]; taken && first != el {
			return refuse(CodeInvalidSecurity, el, "the id %q is also that of %s", id, path(first))
		}
		ids[id] = el
	}
	for child := range el.ChildElementsSeq() {
		if err := indexIDs(child, ids); err != nil {
			return err
		}
	}
	return nil
}

// resolve returns the element that a reference's URI names.
func resolve(reference *etree.Element, ids map[string]*etree.Element, missing Code) (*etree.Element, error) {
	uri := plainAttr(reference, "URI")
	id, local := strings.CutPrefix(uri, "#")
	if !local {
		return nil, refuse(CodeInvalidSecurity, reference, "the URI %q is not of the form #id", uri)
	}
	if ids[id] == nil {
		return nil, refuse(missing, reference, "no element has the id %q", id)
	}
	return ids[id], nil
}

func (v *Verifier) readSignature(el *etree.Element, ids map[string]*etree.Element) (s signature, err error) {
	if s.info.el, err = needChild(el, ds.Name("SignedInfo")); err != nil {
		return s, err
	}
	if s.info.value, err = childBinary(el, ds.Name("SignatureValue")); err != nil {
		return s, err
	}
	if s.keyInfo, err = needChild(el, ds.Name("KeyInfo")); err != nil {
		return s, err
	}
	method, err := needChild(s.info.el, ds.Name("CanonicalizationMethod"))
	if err != nil {
		return s, err
	}
	if s.info.inclusive, err = readCanonicalization(method); err != nil {
		return s, err
	}
	if s.info.hash, err = v.readHash(s.info.el, "SignatureMethod", func(a algorithm) string { return a.signature }); err != nil {
		return s, err
	}
	references := Children(s.info.el, ds.Name("Reference"))
	if len(references) > maxReferences {
		return s, refuse(CodeInvalidSecurity, s.info.el, "there are more than %d references", maxReferences)
	}
	for _, reference := range references {
		part, err := v.readReference(reference, ids)
		if err != nil {
			return s, err
		}
		if s.covers(part.el) {
			return s, refuse(CodeInvalidSecurity, reference, "%s is referred to twice", path(part.el))
		}
		s.references = append(s.references, part)
	}
	return s, nil
}

func (s signature) covers(el *etree.Element) bool {
	return slices.ContainsFunc(s.references, func(p signedPart) bool { return p.el == el })
}

func (v *Verifier) readReference(reference *etree.Element, ids map[string]*etree.Element) (p signedPart, err error) {
	if p.el, err = resolve(reference, ids, CodeFailedCheck); err != nil {
		return p, err
	}
	if p.hash, err = v.readHash(reference, "DigestMethod", func(a algorithm) string { return a.digest }); err != nil {
		return p, err
	}
	if p.value, err = childBinary(reference, ds.Name("DigestValue")); err != nil {
		return p, err
	}
	list, err := needChild(reference, ds.Name("Transforms"))
	if err != nil {
		return p, err
	}
	transforms := list.ChildElements()
	// npm's soap lists this one. It does nothing, as no part may hold the signature.
	if len(transforms) > 1 && plainAttr(transforms[0], "Algorithm") == enveloped {
		transforms = transforms[1:]
	}
	for _, transform := range transforms {
		if p.inclusive, err = readCanonicalization(transform); err != nil {
			return p, err
		}
	}
	if len(transforms) != 1 {
		return p, refuse(CodeUnsupportedAlgorithm, list, "one transform is expected, %s", exclusiveC14N)
	}
	return p, nil
}

// readCanonicalization returns the inclusive prefixes of a method or a transform.
func readCanonicalization(method *etree.Element) ([]string, error) {
	if uri := plainAttr(method, "Algorithm"); uri != exclusiveC14N {
		return nil, refuse(CodeUnsupportedAlgorithm, method, "%q is not supported; use %s", uri, exclusiveC14N)
	}
	list, err := Child(method, Name{exclusiveC14N, "InclusiveNamespaces"})
	if list == nil {
		return nil, err
	}
	prefixes := strings.Fields(plainAttr(list, "PrefixList"))
	if len(prefixes) > maxPrefixes {
		return nil, refuse(CodeInvalidSecurity, list, "there are more than %d prefixes", maxPrefixes)
	}
	for i, prefix := range prefixes {
		if prefix == "#default" {
			prefixes[i] = ""
		}
	}
	return prefixes, nil
}

func (v *Verifier) readHash(parent *etree.Element, local string, uriOf func(algorithm) string) (crypto.Hash, error) {
	method, err := needChild(parent, ds.Name(local))
	if err != nil {
		return 0, err
	}
	uri := plainAttr(method, "Algorithm")
	switch i := slices.IndexFunc(algorithms, func(a algorithm) bool { return uriOf(a) == uri }); {
	case i < 0:
		return 0, refuse(CodeUnsupportedAlgorithm, method, "%q is not supported; use RSA with SHA-256 or SHA-512", uri)
	case algorithms[i].hash == crypto.SHA1 && !v.options.AllowSHA1:
		return 0, refuse(CodeUnsupportedAlgorithm, method, "SHA-1 is not allowed here; use SHA-256, or have the receiver allow SHA-1")
	default:
		return algorithms[i].hash, nil
	}
}

// check returns the candidate that made the signature, if no part has changed since.
func (s signature) check(candidates []candidate) (candidate, error) {
	sum := s.info.digest()
	for _, signer := range candidates {
		key, isRSA := signer.chain[0].PublicKey.(*rsa.PublicKey)
		if !isRSA || key.N.BitLen() < minKeyBits || key.N.BitLen() > maxKeyBits {
			if len(candidates) > 1 {
				continue
			}
			return candidate{}, refuse(CodeUnsupportedSecurityToken, s.keyInfo, "the signer's key must be RSA, of %d to %d bits", minKeyBits, maxKeyBits)
		}
		if rsa.VerifyPKCS1v15(key, s.info.hash, sum, s.info.value) != nil {
			continue
		}
		for _, part := range s.references {
			if !bytes.Equal(part.digest(), part.value) {
				return candidate{}, refuse(CodeFailedCheck, part.el, "this was changed after it was signed: its digest differs")
			}
		}
		return signer, nil
	}
	return candidate{}, refuse(CodeFailedCheck, s.info.el, "the signature does not verify with the signer's certificate")
}
