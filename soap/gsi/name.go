// Package gsi handles the credentials of the Grid Security Infrastructure: proxy
// certificates, the directory of trusted authorities, distinguished names and
// the grid-mapfile.
//
// Every name that it returns is in the form that Normalize gives. A Trust and
// a GridMap are safe for concurrent use, and follow their files without a goroutine.
package gsi

import (
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

type attribute struct{ key, value string }

// dn is a distinguished name in certificate order. Its parts are seldom more than one attribute.
type dn [][]attribute

// Normalize gives one spelling for a distinguished name written in slash form
// or as RFC 2253 has it, and returns any other text unchanged.
//
// The spelling is OpenSSL's slash form, as in /O=Grid/CN=host/a.example.org,
// with text in UTF-8. Whatever in a value would read as the start of another
// attribute is written \xHH, as are backslashes, unprintable characters and
// outer spaces, so different names never share a spelling. Case is kept.
//
// A legacy proxy's CN=proxy and CN=limited proxy are dropped. The number that
// newer proxies add is kept, because a person's name may end in a number too.
func Normalize(name string) string {
	parsed, ok := parseName(name)
	if !ok {
		return name
	}
	for parsed.namesLegacyProxy() {
		parsed = parsed[:len(parsed)-1]
	}
	return parsed.String()
}

const (
	legacyCN        = "proxy"
	legacyLimitedCN = "limited proxy"
)

// lastCN is the value of the name's last part, if that is a CN alone.
func (n dn) lastCN() (string, bool) {
	last := n[len(n)-1]
	return last[0].value, len(last) == 1 && last[0].key == "CN"
}

// namesLegacyProxy wants an earlier CN, as /O=Grid/CN=proxy may be a host.
func (n dn) namesLegacyProxy() bool {
	if cn, ok := n.lastCN(); !ok || cn != legacyCN && cn != legacyLimitedCN {
		return false
	}
	return slices.ContainsFunc(slices.Concat(n[:len(n)-1]...), func(a attribute) bool { return a.key == "CN" })
}

func (n dn) String() string {
	var b strings.Builder
	for _, part := range n {
		separator := byte('/')
		for _, a := range part {
			b.WriteByte(separator)
			b.WriteString(a.key)
			b.WriteByte('=')
			writeValue(&b, a.value)
			separator = '+'
		}
	}
	return b.String()
}

func writeValue(b *strings.Builder, value string) {
	for i := 0; i < len(value); {
		r, size := utf8.DecodeRuneInString(value[i:])
		end := i + size
		if r == '\\' || r == utf8.RuneError || !unicode.IsPrint(r) ||
			r == ' ' && (i == 0 || end == len(value)) || separates(value[i:]) {
			for _, c := range []byte(value[i:end]) {
				fmt.Fprintf(b, `\x%02X`, c)
			}
		} else {
			b.WriteString(value[i:end])
		}
		i = end
	}
}

// sorted orders the attributes within each part, where their order means nothing.
func (n dn) sorted() dn {
	for _, part := range n {
		slices.SortFunc(part, func(a, b attribute) int {
			if a.key != b.key {
				return strings.Compare(a.key, b.key)
			}
			return strings.Compare(a.value, b.value)
		})
	}
	return n
}

// decodeName reads a certificate's RawSubject or RawIssuer.
func decodeName(der []byte) (dn, error) {
	var sequence pkix.RDNSequence
	if _, err := asn1.Unmarshal(der, &sequence); err != nil {
		return nil, fmt.Errorf("malformed name: %w", err)
	}
	return nameOf(sequence)
}

func nameOf(sequence pkix.RDNSequence) (dn, error) {
	if len(sequence) == 0 {
		return nil, errors.New("the name is empty")
	}
	name := make(dn, len(sequence))
	for i, set := range sequence {
		if len(set) == 0 {
			return nil, errors.New("a part of the name is empty")
		}
		for _, a := range set {
			key, known := keyFor(a.Type.String())
			value, isText := a.Value.(string)
			if !known || !isText {
				return nil, fmt.Errorf("the name's attribute %s cannot be written as text", a.Type)
			}
			name[i] = append(name[i], attribute{key, value})
		}
	}
	return name.sorted(), nil
}

// foldCase lowers only ASCII, so that no other letter comes to match one of those.
func foldCase(s string) string {
	b := []byte(s)
	for i, c := range b {
		if 'A' <= c && c <= 'Z' {
			b[i] = c + 'a' - 'A'
		}
	}
	return string(b)
}
