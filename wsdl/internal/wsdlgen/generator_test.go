package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/fstest"
)

func TestOutputIsFresh(t *testing.T) {
	const dir = "../.."
	want, err := generate(os.DirFS(dir))
	if err != nil {
		t.Fatal(err)
	}
	paths, err := filepath.Glob(filepath.Join(dir, "*"+suffix))
	if err != nil || len(paths) != len(want) {
		t.Fatalf("there are %d generated files (error: %v), and should be %d; run go generate ./wsdl", len(paths), err, len(want))
	}
	for _, path := range paths {
		if got, err := os.ReadFile(path); err != nil || string(got) != string(want[filepath.Base(path)]) {
			t.Errorf("%s is stale (error: %v); run go generate ./wsdl", filepath.Base(path), err)
		}
	}
}

func schema(definitions string) []byte {
	return []byte(`<schema xmlns="http://www.w3.org/2001/XMLSchema" xmlns:t="urn:t" targetNamespace="urn:t" elementFormDefault="qualified">` + definitions + `</schema>`)
}

func TestOutputFollowsTheSchema(t *testing.T) {
	dir := t.TempDir()
	orphan := filepath.Join(dir, "removed"+suffix)
	for path, data := range map[string][]byte{orphan: nil, filepath.Join(dir, "t.xsd"): schema(`
		<element name="pet"><complexType>
			<sequence><element name="chipId" type="long" minOccurs="0"/><element name="toy" type="string" maxOccurs="unbounded"/></sequence>
			<attribute name="tame" type="boolean" use="required"/>
		</complexType></element>`)} {
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if err := run(dir); err != nil {
		t.Fatal(err)
	}
	source, _ := os.ReadFile(filepath.Join(dir, "t"+suffix))
	for _, want := range []string{"type Pet struct { ChipID *int64 Toy []string Tame bool }", `var PetElement = Element[Pet]{nsT, "pet"`} {
		if !strings.Contains(strings.Join(strings.Fields(string(source)), " "), want) {
			t.Errorf("%q is not in\n%s", want, source)
		}
	}
	if _, err := os.Stat(orphan); err == nil {
		t.Error("the output of a removed file was kept")
	}
}

func TestWhatCannotBeGeneratedIsAnError(t *testing.T) {
	for definitions, want := range map[string]string{
		`<element name="a" type="duration"/>`:                                           "duration is not defined, or not supported",
		`<element name="a" type="u:b"/>`:                                                "declared prefix",
		`<complexType name="A"><all/></complexType>`:                                    "t.xsd: /schema/complexType/all: all is not supported",
		`<complexType name="A"><sequence maxOccurs="2"/></complexType>`:                 "repeated sequence",
		`<complexType name="A"><sequence><element ref="t:b"/></sequence></complexType>`: "there is no element {urn:t}b",
		`<complexType name="A"><attribute name="b" type="t:A"/></complexType>`:          "not a simple type",
		`<complexType name="A"/><complexType name="a"/>`:                                "the Go name A is taken",
		`<simpleType name="A"><list itemType="int"/></simpleType>`:                      "not an enumeration",
	} {
		if _, err := generate(fstest.MapFS{"t.xsd": {Data: schema(definitions)}}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", definitions, err, want)
		}
	}
}
