package soap

import (
	"crypto"
	_ "crypto/sha1" // for crypto.Hash.New, as are the next two
	_ "crypto/sha256"
	_ "crypto/sha512"
	"encoding/base64"
	"fmt"
	"strings"

	"github.com/beevik/etree"
)

const (
	wssBase       = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-"
	securityURI   = wssBase + "wssecurity-secext-1.0.xsd"
	base64Binary  = wssBase + "soap-message-security-1.0#Base64Binary"
	signatureURI  = "http://www.w3.org/2000/09/xmldsig#"
	exclusiveC14N = "http://www.w3.org/2001/10/xml-exc-c14n#"
	enveloped     = signatureURI + "enveloped-signature"
)

var (
	wsse = Namespace{"wsse", securityURI}
	wsu  = Namespace{"wsu", wssBase + "wssecurity-utility-1.0.xsd"}
	ds   = Namespace{"ds", signatureURI}
)

// SecurityHeader names the header of WS-Security. A reader that lists it as
// understood passes the message to a [Verifier].
var SecurityHeader = wsse.Name("Security")

// The fault codes of WS-Security.
const (
	CodeInvalidSecurity          Code = "{" + securityURI + "}InvalidSecurity"
	CodeInvalidSecurityToken     Code = "{" + securityURI + "}InvalidSecurityToken"
	CodeUnsupportedSecurityToken Code = "{" + securityURI + "}UnsupportedSecurityToken"
	CodeSecurityTokenUnavailable Code = "{" + securityURI + "}SecurityTokenUnavailable"
	CodeUnsupportedAlgorithm     Code = "{" + securityURI + "}UnsupportedAlgorithm"
	CodeFailedCheck              Code = "{" + securityURI + "}FailedCheck"
	CodeFailedAuthentication     Code = "{" + securityURI + "}FailedAuthentication"
	CodeMessageExpired           Code = "{" + securityURI + "}MessageExpired"
)

// algorithm is a hash with its names as a digest and in an RSA signature.
type algorithm struct {
	hash              crypto.Hash
	digest, signature string
}

var algorithms = []algorithm{
	{crypto.SHA1, signatureURI + "sha1", signatureURI + "rsa-sha1"},
	{crypto.SHA256, "http://www.w3.org/2001/04/xmlenc#sha256", "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"},
	{crypto.SHA512, "http://www.w3.org/2001/04/xmlenc#sha512", "http://www.w3.org/2001/04/xmldsig-more#rsa-sha512"},
}

// refuse returns an error about el that [FaultFor] gives this code.
func refuse(code Code, el *etree.Element, format string, args ...any) error {
	return &messageError{code, path(el) + ": " + fmt.Sprintf(format, args...)}
}

// needChild returns the one child of this name in a security header.
func needChild(parent *etree.Element, name Name) (*etree.Element, error) {
	el, err := Child(parent, name)
	if el == nil && err == nil {
		err = refuse(CodeInvalidSecurity, parent, "%s is missing", name.Local)
	}
	return el, err
}

func plainAttr(el *etree.Element, local string) string {
	value, _ := Attr(el, Name{Local: local})
	return Trim(value)
}

// decodeBinary returns the bytes that an element holds in base64.
func decodeBinary(el *etree.Element) ([]byte, error) {
	if encoding := plainAttr(el, "EncodingType"); encoding != "" && encoding != base64Binary {
		return nil, refuse(CodeUnsupportedSecurityToken, el, "the EncodingType %q is not supported; use %s", encoding, base64Binary)
	}
	text, err := Text(el)
	if err != nil {
		return nil, err
	}
	// The decoder itself skips only line ends.
	data, err := base64.StdEncoding.DecodeString(strings.ReplaceAll(strings.ReplaceAll(text, " ", ""), "\t", ""))
	if err != nil {
		return nil, refuse(CodeInvalidSecurity, el, "the text is not base64")
	}
	return data, nil
}

func childBinary(parent *etree.Element, name Name) ([]byte, error) {
	el, err := needChild(parent, name)
	if err != nil {
		return nil, err
	}
	return decodeBinary(el)
}

// resetSecurity gives the message an empty Security header, ahead of the others.
func (e *Envelope) resetSecurity() *etree.Element {
	header := e.needHeader()
	for _, old := range Children(header, SecurityHeader) {
		header.RemoveChild(old)
	}
	e.signed = nil
	security := wsse.New("Security")
	security.CreateAttr("xmlns:"+wsu.Prefix, wsu.URI)
	header.InsertChildAt(0, security)
	setAttr(security, env.Name("mustUnderstand"), "1")
	return security
}
