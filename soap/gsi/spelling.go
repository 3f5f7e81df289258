package gsi

import (
	"encoding/asn1"
	"encoding/hex"
	"regexp"
	"slices"
	"strings"
)

// attributeTypes gives each type's OID, the key that we write, and other keys in use.
var attributeTypes = [][]string{
	{"2.5.4.3", "CN", "commonName"},
	{"2.5.4.4", "SN", "surname"},
	{"2.5.4.5", "serialNumber"},
	{"2.5.4.6", "C", "countryName"},
	{"2.5.4.7", "L", "localityName"},
	{"2.5.4.8", "ST", "S", "stateOrProvinceName"},
	{"2.5.4.9", "street", "streetAddress"},
	{"2.5.4.10", "O", "organizationName"},
	{"2.5.4.11", "OU", "organizationalUnitName"},
	{"2.5.4.12", "title", "T"},
	{"2.5.4.13", "description"},
	{"2.5.4.15", "businessCategory"},
	{"2.5.4.17", "postalCode"},
	{"2.5.4.41", "name"},
	{"2.5.4.42", "GN", "givenName"},
	{"2.5.4.43", "initials"},
	{"2.5.4.44", "generationQualifier", "generation"},
	{"2.5.4.46", "dnQualifier", "DNQ"},
	{"2.5.4.65", "pseudonym"},
	{"2.5.4.72", "role"},
	{"2.5.4.97", "organizationIdentifier"},
	{"0.9.2342.19200300.100.1.1", "UID", "userId"},
	{"0.9.2342.19200300.100.1.25", "DC", "domainComponent"},
	{"1.2.840.113549.1.9.1", "emailAddress", "E", "Email"},
	{"1.2.840.113549.1.9.2", "unstructuredName"},
}

var keys = func() map[string]string {
	keys := make(map[string]string)
	for _, spellings := range attributeTypes {
		for _, spelling := range spellings {
			keys[foldCase(spelling)] = spellings[1]
		}
	}
	return keys
}()

var dottedOID = regexp.MustCompile(`^[0-2](\.(0|[1-9][0-9]*))+$`)

// keyFor gives our key for a spelling of an attribute's type.
func keyFor(spelling string) (string, bool) {
	spelling = strings.TrimPrefix(foldCase(strings.Trim(spelling, " ")), "oid.")
	if key, ok := keys[spelling]; ok {
		return key, true
	}
	return spelling, dottedOID.MatchString(spelling)
}

// cutKey splits "key=rest".
func cutKey(s string) (key, rest string, ok bool) {
	// Stopping at any separator keeps a long run of them linear.
	i := strings.IndexAny(s, "=/+")
	if i < 0 || s[i] != '=' {
		return "", "", false
	}
	key, ok = keyFor(s[:i])
	return key, s[i+1:], ok
}

// separates tells whether s, in slash form, starts an attribute. Reading and
// escaping both ask it, so they cannot disagree.
func separates(s string) bool {
	if s[0] != '/' && s[0] != '+' {
		return false
	}
	_, _, ok := cutKey(s[1:])
	return ok
}

const blanks = " \t\r\n"

func parseName(text string) (dn, bool) {
	text = strings.TrimLeft(text, blanks)
	if strings.HasPrefix(text, "/") {
		return parseSlashes(text)
	}
	return parseCommas(text)
}

func (n dn) with(a attribute, samePart bool) dn {
	if samePart {
		n[len(n)-1] = append(n[len(n)-1], a)
		return n
	}
	return append(n, []attribute{a})
}

func parseSlashes(text string) (dn, bool) {
	var name dn
	for text != "" {
		key, rest, ok := cutKey(text[1:])
		if !ok {
			return nil, false
		}
		end := 0
		for end < len(rest) && !separates(rest[end:]) {
			if escapesSeparator(rest[end:]) {
				end++
			}
			end++
		}
		name = name.with(attribute{key, unescape(strings.Trim(rest[:end], blanks))}, text[0] == '+')
		text = rest[end:]
	}
	return name.sorted(), true
}

func escapesSeparator(s string) bool {
	return strings.HasPrefix(s, `\/`) || strings.HasPrefix(s, `\+`)
}

// unescape undoes OpenSSL's \xHH, and the \/ and \+ that it writes from version 3.
func unescape(s string) string {
	if !strings.Contains(s, `\`) {
		return s
	}
	var value []byte
	for s != "" {
		if c, ok := hexAfter(s, `\x`); ok {
			value, s = append(value, c), s[4:]
			continue
		}
		if escapesSeparator(s) {
			s = s[1:]
		}
		value, s = append(value, s[0]), s[1:]
	}
	return string(value)
}

func hexAfter(s, prefix string) (byte, bool) {
	s, ok := strings.CutPrefix(s, prefix)
	if !ok || len(s) < 2 {
		return 0, false
	}
	b, err := hex.DecodeString(s[:2])
	if err != nil {
		return 0, false
	}
	return b[0], true
}

// parseCommas reads RFC 2253, with the spaces, quotes and semicolons of RFC 1779.
func parseCommas(text string) (dn, bool) {
	var name dn
	for samePart := false; ; {
		key, rest, ok := cutKey(strings.TrimLeft(text, blanks))
		if !ok {
			return nil, false
		}
		value, rest, ok := cutValue(strings.TrimLeft(rest, blanks))
		if !ok {
			return nil, false
		}
		name = name.with(attribute{key, value}, samePart)
		if rest == "" {
			slices.Reverse(name)
			return name.sorted(), true
		}
		samePart, text = rest[0] == '+', rest[1:]
	}
}

// cutValue leaves in rest the separator that follows the value, if one does.
func cutValue(s string) (value, rest string, ok bool) {
	encoded := strings.HasPrefix(s, "#")
	s, quoted := strings.CutPrefix(s, `"`)
	var text []byte
	kept := 0 // the length without unescaped blanks at the end
	for s != "" && (quoted || !strings.ContainsRune(",;+", rune(s[0]))) {
		c, isHex := hexAfter(s, `\`)
		literal := quoted || !strings.ContainsRune(blanks, rune(s[0]))
		switch {
		case isHex:
			s = s[3:]
		case s == `\`:
			return "", "", false
		case s[0] == '\\':
			c, s = s[1], s[2:]
		case s[0] == '"' && quoted:
			quoted, s = false, s[1:]
			continue
		default:
			c, s = s[0], s[1:]
		}
		if text = append(text, c); literal {
			kept = len(text)
		}
	}
	if value = string(text[:kept]); encoded {
		value, ok = decodeValue(value[1:])
		return value, s, ok
	}
	return value, s, !quoted
}

// decodeValue reads DER in hexadecimal, which is how Java writes a mail address.
func decodeValue(digits string) (value string, ok bool) {
	der, err := hex.DecodeString(digits)
	if err != nil {
		return "", false
	}
	rest, err := asn1.Unmarshal(der, &value)
	return value, err == nil && len(rest) == 0
}
