package gsi

import (
	"crypto/x509/pkix"
	"encoding/asn1"
	"reflect"
	"testing"
)

var spellings = map[string][]string{
	"/O=Grid/CN=Alice": {
		"CN=Alice,O=Grid", " cn = Alice , o = Grid\n", "CN=Alice;O=Grid", `CN="Alice", OID.2.5.4.10=Grid`, `CN=\41lice,O=Grid`,
		"/o=Grid/ CN = Alice ", "/O=Grid/CN=Alice/CN=proxy/CN=limited proxy", "CN=proxy,CN=Alice,O=Grid",
	},
	"/O=Grid/CN=host/a.example.org": {"CN=host/a.example.org,O=Grid", `/O=Grid/CN=host\/a.example.org`},
	"/O=A, Inc./CN=C++":             {`CN=C\+\+,O=A\, Inc.`, `CN="C++", O="A, Inc."`},
	"/UID=al/emailAddress=a@b":      {"/USERID=al/E=a@b", "/uid=al/Email=a@b", "1.2.840.113549.1.9.1=#1603614062,UID=al"},
	"/O=Grid/CN=Zoë":                {`/O=Grid/CN=Zo\xC3\xAB`, `CN=Zo\C3\AB,O=Grid`},
	"/O=Grid/CN=a+UID=b":            {"UID=b+CN=a,O=Grid", "/O=Grid/UID=b+CN=a"},
	`/O=Grid\x2FCN=Alice`:           {"O=Grid/CN=Alice", `/O=Grid\/CN=Alice`},
	`/CN=\x20a\x0Ab\x5C`:            {`CN=\ a\0Ab\\`},
	"/O=Grid/CN=Alice/CN=12345":     nil,
	"/O=Grid/CN=proxy":              nil,
	"alice":                         nil,
	" a=b ":                         nil,
	"/atlas/Role=production":        nil,
	"CN=Alice,nonsense":             nil,
	`CN="open`:                      nil,
	"":                              nil,
}

func TestNormalize(t *testing.T) {
	for want, others := range spellings {
		for _, name := range append(others, want) {
			if got := Normalize(name); got != want {
				t.Errorf("Normalize(%q) = %q, want %q", name, got, want)
			}
		}
	}
}

func FuzzNormalizeIsIdempotent(f *testing.F) {
	for want, others := range spellings {
		for _, name := range append(others, want) {
			f.Add(name)
		}
	}
	f.Fuzz(func(t *testing.T, name string) {
		if once := Normalize(name); Normalize(once) != once {
			t.Errorf("%q becomes %q, and then %q", name, once, Normalize(once))
		}
	})
}

// If every subject can be read back from its spelling, no two share one.
func FuzzSpellingGivesTheSubjectBack(f *testing.F) {
	f.Add("Grid/CN=Alice", "x", false)
	f.Add("Grid/ cn =Alice", `\x2F`, false)
	f.Add("a+UID=b", "a/2.5.4.3=b ", true)
	f.Add("Grid/CN", "=\u00a0\xff", false)
	f.Fuzz(func(t *testing.T, organization, common string, together bool) {
		o := pkix.AttributeTypeAndValue{Type: asn1.ObjectIdentifier{2, 5, 4, 10}, Value: organization}
		cn := pkix.AttributeTypeAndValue{Type: asn1.ObjectIdentifier{2, 5, 4, 3}, Value: common}
		sequence := pkix.RDNSequence{{o}, {cn}}
		if together {
			sequence = pkix.RDNSequence{{o, cn}}
		}
		name := must(nameOf(sequence))
		if back, _ := parseName(name.String()); !reflect.DeepEqual(back, name) {
			t.Errorf("%#v is read back as %#v", name, back)
		}
	})
}
