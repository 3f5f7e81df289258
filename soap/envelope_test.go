package soap_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/soap/soaptest"
)

const open = `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/" xmlns:a="http://schemas.xmlsoap.org/ws/2004/03/addressing">`

var example = soap.Namespace{Prefix: "x", URI: "urn:example"}

func message(headers, body string) string {
	return open + "<s:Header>" + headers + "</s:Header><s:Body>" + body + "</s:Body></s:Envelope>"
}

func read(t *testing.T, text string, options soap.ReadOptions) *soap.Envelope {
	t.Helper()
	e, err := soap.Read(strings.NewReader(text), options)
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func TestSpellingsOfOneMessage(t *testing.T) {
	const want = "José & Zoë"
	clean := message("", "<name>José &amp; Zoë</name>")
	encode := func(e encoding.Encoding, text string) string {
		encoded, err := e.NewEncoder().String(text)
		if err != nil {
			t.Fatal(err)
		}
		return encoded
	}
	declare := func(charset string) string {
		return `<?xml version="1.0" encoding="` + charset + `"?>` + "\r\n" + clean
	}
	for name, test := range map[string]struct{ text, contentType string }{
		"clean":            {text: clean},
		"BOM":              {text: "\uFEFF" + declare("UTF-8")},
		"UTF-16LE":         {text: encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), declare("UTF-16"))},
		"UTF-16BE, no BOM": {text: encode(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), clean)},
		"UTF-16 resaved":   {text: declare("utf-16")},
		"declared Latin-1": {encode(charmap.ISO8859_1, declare("ISO-8859-1")), "text/xml; charset=utf-8"},
		"Latin-1 by HTTP":  {encode(charmap.ISO8859_1, clean), "text/xml; charset=iso-8859-1"},
		"CDATA":            {text: message("", "<name>Jos&#233; <![CDATA[& Zo]]>ë</name>")},
		"comments":         {text: "<!-- a -->" + message("<!-- b -->", "<!-- c --><name><!-- d -->José<!-- e --> &amp; Zoë</name>")},
		"indented":         {text: strings.ReplaceAll(clean, "><", ">\r\n\t<") + "\n"},
	} {
		t.Run(name, func(t *testing.T) {
			got, err := soap.Text(read(t, test.text, soap.ReadOptions{ContentType: test.contentType}).Payload())
			if got != want || err != nil {
				t.Errorf("got %q, %v; want %q", got, err, want)
			}
		})
	}
}

var badMessages = []struct {
	text string
	code soap.Code
	want string
}{
	{"", soap.CodeClient, "empty"},
	{`{"a":1}`, soap.CodeClient, "line 1, column 1: not XML"},
	{"<html/>", soap.CodeClient, "the root element is html"},
	{"\n <!DOCTYPE a [<!ENTITY b 'c'>]>" + message("", "<a/>"), soap.CodeClient, "line 2, column 2: a DTD"},
	{message("", "\n<a><?run it?></a>"), soap.CodeClient, "line 2, column 4: the processing instruction"},
	{message("", "\n<a>&nbsp;</a>"), soap.CodeClient, "line 2, column 10: not well-formed"},
	{message("", "\n<a></b>"), soap.CodeClient, "line 2, column 4: <a> is closed by </b>"},
	{message("", "\n<a>é\xe9</a>"), soap.CodeClient, "line 2, column 5: the byte 0xE9 is not UTF-8"},
	{message("", "<a>\x01</a>"), soap.CodeClient, "illegal character"},
	{message("", "<p:a/>"), soap.CodeClient, "the prefix of <p:a> is not declared"},
	{message("", `<a p:b=""/>`), soap.CodeClient, "the prefix of the attribute p:b"},
	{message("", `<a b="1" b="2"/>`), soap.CodeClient, "the attribute b twice"},
	{message("", `<a xmlns:p="u" xmlns:q="u" p:b="1" q:b="2"/>`), soap.CodeClient, "the attribute {u}b twice"},
	{message("", "<a/>") + "<b/>", soap.CodeClient, "second root"},
	{message("", "<a/>") + "</b>", soap.CodeClient, "closes nothing"},
	{open + "<s:Body>", soap.CodeClient, "ends inside <s:Body>"},
	{`<?xml version="1.0" encoding="runes"?><a/>`, soap.CodeClient, `"runes" is not supported`},
	{`<?xml version="1.0" encoding="US-ASCII"?><a>é</a>`, soap.CodeClient, "column 45: this byte is not US-ASCII"},
	{message("", strings.Repeat("<a>", 63)), soap.CodeClient, "deeper than 64"},
	{message("", "<a>"+strings.Repeat("<b/>", 20000)), soap.CodeClient, "more than 20000 elements"},
	{message("", "<a"+strings.Repeat(` b=""`, 65)+"/>"), soap.CodeClient, "more than 64 attributes"},
	{message("", "<a>"+strings.Repeat("b", 1<<20)+"</a>"), soap.CodeClient, "larger than"},
	{open + "</s:Envelope>", soap.CodeClient, "/Envelope: Body is missing"},
	{open + "<Body><a/></Body></s:Envelope>", soap.CodeClient, "Body is neither"},
	{open + "<s:Body><a/></s:Body><s:Body><b/></s:Body></s:Envelope>", soap.CodeClient, "Body occurs 2 times"},
	{open + "<s:Body><a/></s:Body><s:Header/></s:Envelope>", soap.CodeClient, "Header must come before"},
	{message("", ""), soap.CodeClient, "/Envelope/Body: one element is expected, not 0"},
	{message("", "<a/><b/>"), soap.CodeClient, "not 2"},
	{message("<a:To>1</a:To><a:To>2</a:To>", "<a/>"), soap.CodeClient, "/Envelope/Header: To occurs 2 times"},
	{message("<a:From/>", "<a/>"), soap.CodeClient, "Address is missing"},
	{message(`<h s:mustUnderstand="yes"/>`, "<a/>"), soap.CodeClient, "must be 0 or 1"},
	{message(`<h xmlns="urn:h" s:mustUnderstand="1"/>`, "<a/>"), soap.CodeMustUnderstand, "{urn:h}h"},
	{`<Envelope xmlns="http://www.w3.org/2003/05/soap-envelope"><Body/></Envelope>`, soap.CodeVersionMismatch, "only SOAP 1.1"},
}

func TestBadMessages(t *testing.T) {
	for _, test := range badMessages {
		_, err := soap.Read(strings.NewReader(test.text), soap.ReadOptions{})
		if err == nil {
			t.Errorf("accepted %.200q", test.text)
		} else if fault := soap.FaultFor(err); fault.Code != test.code || !strings.Contains(fault.Reason, test.want) {
			t.Errorf("got %v; want a %s fault with %q", fault, test.code, test.want)
		}
	}
}

func TestHeadersThatNeedNoFault(t *testing.T) {
	read(t, message(`<a:To s:mustUnderstand="1">u</a:To>
		<known xmlns="urn:example" s:mustUnderstand="1"/>
		<other s:mustUnderstand="1" s:actor="urn:someone-else"/>
		<optional s:mustUnderstand="0"/><unqualified mustUnderstand="1"/>`, "<a/>"),
		soap.ReadOptions{Understood: []soap.Name{example.Name("known")}})
}

func TestNamesAreFoundByNamespace(t *testing.T) {
	payload := read(t, message("", `<r xmlns:x="urn:other" xmlns:y="urn:example" y:k="right" x:k="wrong" k="bare">
		<x:v>wrong</x:v><v xmlns="urn:example"> y:state </v></r>`), soap.ReadOptions{}).Payload()
	if got, _ := soap.Attr(payload, example.Name("k")); got != "right" {
		t.Errorf("attribute: got %q", got)
	}
	child, err := soap.Child(payload, example.Name("v"))
	if err != nil {
		t.Fatal(err)
	}
	// The QName must outlive the ancestor that declared its prefix.
	moved := read(t, string(soap.NewEnvelope(soap.Addressing{}, soap.Detach(child)).Bytes()), soap.ReadOptions{}).Payload()
	if got, err := soap.ParseName(moved, moved.Text()); got != example.Name("state") {
		t.Errorf("QName: got %v, %v", got, err)
	}
	for _, bad := range []string{"", "z:state", "a b", ":a", "x:"} {
		if name, err := soap.ParseName(child, bad); err == nil {
			t.Errorf("ParseName(%q) = %v", bad, name)
		}
	}
}

func TestAnyTextSurvivesWriting(t *testing.T) {
	payload := example.New("a")
	const text, want = " <&\"']]>\r\n\t\x00\x1b\xff\uFFFE😀", " <&\"']]>\r\n\t\uFFFD\uFFFD\uFFFD\uFFFD😀"
	payload.SetText(text)
	payload.CreateAttr("b", text)
	headers := soap.Addressing{MessageID: "uuid:1", To: "urn:to", Action: "urn:do", RelatesTo: "uuid:0", From: soap.EndpointReference{Address: "urn:from"}}

	e := read(t, string(soap.NewEnvelope(headers, payload).Bytes()), soap.ReadOptions{})
	if got := e.Payload().Text(); got != want {
		t.Errorf("text: got %q", got)
	}
	if got, _ := soap.Attr(e.Payload(), soap.Name{Local: "b"}); got != want {
		t.Errorf("attribute: got %q", got)
	}
	if diff := cmp.Diff(headers, e.Addressing()); diff != "" {
		t.Error(diff)
	}
}

func TestCapturedMessages(t *testing.T) {
	faults := map[string]string{
		"fault-resource-unknown.xml": "ResourceUnknownFault: Failed to remove resource",
		"fault-invalid-property.xml": "InvalidResourcePropertyQNameFault: {urn:example}nope",
		"fault-not-authorized.xml":   "Server.userException fault: org.globus",
	}
	for name, data := range soaptest.Captured(t, "*.xml") {
		e := read(t, string(data), soap.ReadOptions{Understood: []soap.Name{soap.SecurityHeader}})
		if fault, want := e.Fault(), faults[name]; (fault != nil) != (want != "") || fault != nil && !strings.HasPrefix(fault.Error(), want) {
			t.Errorf("%s: got the fault %v, want %q", name, fault, want)
		}
	}
}

// Whatever is read can be written and read again, and so can any refusal.
func FuzzRead(f *testing.F) {
	f.Add([]byte(message(`<a:From><a:Address>u</a:Address><a:ReferenceProperties><i>1</i></a:ReferenceProperties></a:From>`, `<p:a xmlns:p="u" p:b="&#9;">t<![CDATA[<]]></p:a>`)))
	f.Add([]byte(message("", `<s:Fault><faultcode>s:Client</faultcode><faultstring/><detail><d/></detail></s:Fault>`)))
	for _, test := range badMessages {
		if len(test.text) < 1000 {
			f.Add([]byte(test.text))
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		e, err := soap.Read(bytes.NewReader(data), soap.ReadOptions{})
		if err != nil {
			fault := soap.FaultFor(err)
			answer := read(t, string(soap.NewEnvelope(soap.Addressing{}, fault.Element()).Bytes()), soap.ReadOptions{})
			if got := answer.Fault(); got.Code == soap.CodeServer || got.Reason != fault.Reason {
				t.Fatalf("%v came back as %v", fault, got)
			}
			return
		}
		if fault := e.Fault(); fault != nil && strings.ContainsAny(fault.Error(), "\n\r\x1b") {
			t.Fatalf("%q is not one printable line", fault)
		}
		// Escaping may take a message over the size limit.
		if written := e.Bytes(); len(written) < 1<<20 {
			if again := read(t, string(written), soap.ReadOptions{}).Bytes(); !bytes.Equal(written, again) {
				t.Fatalf("%s\ncame back as\n%s", written, again)
			}
		}
	})
}
