// Package soaptest checks messages against captured GT4 traffic and schemas,
// which tests find in the folder that $HEIMDALL_CORPUS names, and has xmlsec1
// judge signatures.
package soaptest

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/beevik/etree"

	"github.com/heimdall-pdp/heimdall/soap"
)

func corpus(t testing.TB, path ...string) string {
	t.Helper()
	root := os.Getenv("HEIMDALL_CORPUS")
	if root == "" {
		t.Skip("HEIMDALL_CORPUS is not set: no captured GT4 messages or schemas")
	}
	return filepath.Join(root, filepath.Join(path...))
}

// Captured returns the captured messages whose file names match a pattern, by
// name. It skips the test if there is no corpus.
func Captured(t testing.TB, pattern string) map[string][]byte {
	t.Helper()
	return Samples(t, "gt4/messages/"+pattern)
}

// Samples is [Captured] for a pattern that starts at the top of the corpus.
func Samples(t testing.TB, pattern string) map[string][]byte {
	t.Helper()
	paths, err := filepath.Glob(corpus(t, pattern))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no captured message matches %s (error: %v)", pattern, err)
	}
	messages := map[string][]byte{}
	for _, path := range paths {
		if messages[filepath.Base(path)], err = os.ReadFile(path); err != nil {
			t.Fatal(err)
		}
	}
	return messages
}

// ValidateGT4 checks messages against GT4's own schemas. It skips the test if
// there is no corpus or no xmllint.
func ValidateGT4(t testing.TB, messages ...[]byte) {
	t.Helper()
	Validate(t, corpus(t, "gt4", "schema", "all.xsd"), messages...)
}

// Validate checks documents against a schema file. It skips the test if there
// is no xmllint.
func Validate(t testing.TB, schema string, documents ...[]byte) {
	t.Helper()
	NeedProgram(t, "xmllint")
	if len(documents) == 0 {
		t.Fatal("nothing to validate")
	}
	for _, document := range documents {
		cmd := exec.CommandContext(t.Context(), "xmllint", "--noout", "--nonet", "--schema", schema, "-")
		cmd.Stdin = bytes.NewReader(document)
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Errorf("xmllint: %v\n%s\n%s", err, output, document)
		}
	}
}

// Outline returns a line for each element of a document, with its attributes
// and text. Prefixes, indentation, WS-Security's header and ids, and the values
// of the volatile elements and attributes leave no trace in it.
func Outline(t testing.TB, document []byte, volatile ...string) []string {
	t.Helper()
	root, err := soap.ParseXML(document)
	if err != nil {
		t.Fatalf("%v\n%s", err, document)
	}
	return outline(root, "", volatile)
}

func outline(el *etree.Element, indent string, volatile []string) []string {
	if soap.NameOf(el) == soap.SecurityHeader {
		return nil
	}
	value := func(local, text string) string {
		if slices.Contains(volatile, local) {
			return "*"
		}
		if strings.Contains(text, ":") {
			if name, err := soap.ParseName(el, text); err == nil {
				return name.String()
			}
		}
		return soap.Trim(text)
	}
	var attributes []string
	for _, a := range el.Attr {
		if a.Space != "xmlns" && a.Key != "xmlns" && !strings.HasSuffix(a.NamespaceURI(), "wssecurity-utility-1.0.xsd") {
			attributes = append(attributes, soap.Name{Space: a.NamespaceURI(), Local: a.Key}.String()+"="+value(a.Key, a.Value))
		}
	}
	slices.Sort(attributes)
	lines := []string{fmt.Sprintf("%s%s %q %q", indent, soap.NameOf(el), attributes, value(el.Tag, el.Text()))}
	for _, child := range el.ChildElements() {
		lines = append(lines, outline(child, indent+"  ", volatile)...)
	}
	return lines
}
