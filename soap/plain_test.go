package soap

import (
	"bytes"
	"fmt"
	"testing"
	"unicode/utf8"

	"github.com/beevik/etree"
)

const everyToken = `<?xml version="1.0"?>` + "\n" + `<a:r xmlns:a="u" xmlns="v" a:k="1"` + "\r\n" +
	` k='2'><e-1 _k="x y"/>t` + "\n" + `<e k="&amp;" /><é></é >]]<!-- c --><![CDATA[<]]><a:e>"'</a:e></a:r>`

// sameEitherWay checks that the shortcut changes neither the tree nor the error.
func sameEitherWay(t *testing.T, text []byte) {
	if !utf8.Valid(text) {
		return
	}
	outcome := func(root *etree.Element, err error) string {
		if err != nil {
			return fmt.Sprint("error: ", err)
		}
		var b bytes.Buffer
		root.WriteTo(&b, &etree.WriteSettings{CanonicalText: true, CanonicalAttrVal: true})
		return b.String()
	}
	want := outcome(build(text, func(*treeBuilder, []byte) (int, error) { return 0, nil }))
	if got := outcome(build(text, (*treeBuilder).takePlain)); got != want {
		t.Fatalf("%q\n got %s\nwant %s", text, got, want)
	}
}

func TestTheShortcutChangesNothing(t *testing.T) {
	if _, err := ParseXML([]byte(everyToken)); err != nil {
		t.Fatal(err)
	}
	for at := range len(everyToken) {
		before, after := everyToken[:at], everyToken[at:]
		sameEitherWay(t, []byte(before))
		sameEitherWay(t, []byte(before+after[1:]))
		for c := range rune(utf8.RuneSelf + 1) {
			sameEitherWay(t, []byte(before+string(c)+after))
		}
	}
}

func FuzzShortcut(f *testing.F) {
	f.Add([]byte(everyToken))
	f.Fuzz(sameEitherWay)
}
