package soap_test

import (
	"encoding/base64"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/soap/soaptest"
)

func TestCanonicalForm(t *testing.T) {
	const scope = `<r xmlns="urn:d" xmlns:a="urn:z" xmlns:z="urn:a" xml:lang="en">`
	for _, test := range []struct {
		in        string
		inclusive []string
		want      string
	}{
		{`<a:e><!-- c --><a:f/><g/></a:e>`, nil, `<a:e xmlns:a="urn:z"><a:f></a:f><g xmlns="urn:d"></g></a:e>`},
		{`<e a:k='1' z:k='2' k='3' xml:lang='nl'/>`, nil, `<e xmlns="urn:d" xmlns:a="urn:z" xmlns:z="urn:a" k="3" xml:lang="nl" z:k="2" a:k="1"></e>`},
		{`<e xmlns=""><f xmlns="urn:d"><g xmlns=""/></f></e>`, nil, `<e><f xmlns="urn:d"><g xmlns=""></g></f></e>`},
		{`<a:e><z:f xmlns:a="urn:b"><a:g xmlns:a="urn:z"/></z:f></a:e>`, nil, `<a:e xmlns:a="urn:z"><z:f xmlns:z="urn:a"><a:g></a:g></z:f></a:e>`},
		{`<a:e><a:f xmlns="" xmlns:n="urn:n"/></a:e>`, []string{"", "z", "n"}, `<a:e xmlns="urn:d" xmlns:a="urn:z" xmlns:z="urn:a"><a:f xmlns="" xmlns:n="urn:n"></a:f></a:e>`},
		{"<e k='1\r\n2\t3\r4&#10;&#9;&#13;\">&lt;'>\r\n&#13;\"'<![CDATA[<&>]]></e>", nil, `<e xmlns="urn:d" k="1 2 3 4&#xA;&#x9;&#xD;&quot;>&lt;">` + "\n" + `&#xD;"'&lt;&amp;&gt;</e>`},
	} {
		el := must(soap.ParseXML([]byte(scope + test.in + "</r>"))).ChildElements()[0]
		if got := soap.Canonical(el, test.inclusive...); got != test.want {
			t.Errorf("%s\n got %s\nwant %s", test.in, got, test.want)
		}
	}
}

// generator writes elements whose few prefixes and namespaces keep colliding.
type generator struct{ *rand.Rand }

func (g generator) pick(options ...string) string { return options[g.IntN(len(options))] }

func (g generator) text(more ...string) (text string) {
	for range g.IntN(4) {
		text += g.pick(append(more, "t", " ", "\t", "\n", "\r\n", "\r", "&#9;", "&#xA;", "&#13;", "&amp;", "&lt;", ">", "&quot;", "'", "é", "&#x1F600;", "\u0085")...)
	}
	return text
}

func (g generator) element(outer map[string]string, depth int) string {
	scope, attributes := maps.Clone(outer), []string{}
	for _, prefix := range []string{"", "a", "b", "Z"} {
		if g.IntN(4) > 0 {
			continue
		}
		if scope[prefix] = g.pick("urn:1", "urn:2", "urn:10", "http://n.test/"); prefix == "" && g.IntN(2) == 0 {
			scope[prefix] = ""
		}
		attributes = append(attributes, fmt.Sprintf("%s='%s'", strings.TrimSuffix("xmlns:"+prefix, ":"), scope[prefix]))
	}
	prefixes := slices.Sorted(maps.Keys(scope))
	qualify := func(prefix, local string) string { return strings.TrimPrefix(prefix+":"+local, ":") }
	taken := map[soap.Name]bool{}
	for range g.IntN(4) {
		prefix, name := g.pick(prefixes...), soap.Name{Local: g.pick("k", "K", "é", "k2")}
		if prefix != "" {
			name.Space = scope[prefix]
		}
		if !taken[name] {
			taken[name], attributes = true, append(attributes, qualify(prefix, name.Local)+`="`+g.text()+`"`)
		}
	}
	if g.IntN(8) == 0 {
		attributes = append(attributes, `xml:lang="en"`)
	}
	g.Shuffle(len(attributes), func(i, j int) { attributes[i], attributes[j] = attributes[j], attributes[i] })

	tag := qualify(g.pick(prefixes...), "e")
	content := g.text("<!-- c -->", "<![CDATA[<&\r\n]]>")
	for range g.IntN(depth + 1) {
		content += g.element(scope, depth-1) + g.text()
	}
	return "<" + tag + " " + strings.Join(attributes, g.pick(" ", "\r\n\t")) + ">" + content + "</" + tag + " >"
}

// template returns a message with many generated headers, each to be signed
// under a prefix list of its own.
func (g generator) template(headers int) string {
	scope := map[string]string{"": "urn:1", "a": "urn:2"}
	method := func(tag string) string {
		list := g.pick("", "#default", "a", "b Z", "Z #default a s none")
		if list != "" {
			list = `<InclusiveNamespaces xmlns="` + exclusive + `" PrefixList="` + list + `"/>`
		}
		return fmt.Sprintf(`<d:%s Algorithm="%s">%s</d:%[1]s>`, tag, exclusive, list)
	}
	var parts, references string
	for i := range headers + 1 {
		references += fmt.Sprintf(`<d:Reference URI="#p%d"><d:Transforms>%s</d:Transforms><d:DigestMethod Algorithm="%s"/><d:DigestValue/></d:Reference>`,
			i, method("Transform"), digestSHA256)
		if i > 0 {
			parts += strings.Replace(g.element(scope, 3), " ", fmt.Sprintf(` Id="p%d" `, i), 1)
		}
	}
	return fmt.Sprintf(`<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/" xmlns="urn:1" xmlns:a="urn:2" xml:lang="nl"><s:Header>
<w:Security xmlns:w="%swssecurity-secext-1.0.xsd" xmlns:d="http://www.w3.org/2000/09/xmldsig#">
<w:BinarySecurityToken Id="key" ValueType="%[1]sx509-token-profile-1.0#X509v3">%s</w:BinarySecurityToken>
<d:Signature><d:SignedInfo>%s<d:SignatureMethod Algorithm="%s"/>%s</d:SignedInfo><d:SignatureValue/>
<d:KeyInfo><w:SecurityTokenReference><w:Reference URI="#key"/></w:SecurityTokenReference></d:KeyInfo></d:Signature></w:Security>
%s</s:Header><s:Body Id="p0">%s</s:Body></s:Envelope>`,
		wss, base64.StdEncoding.EncodeToString(alice().Chain[0].Raw), method("CanonicalizationMethod"), rsaSHA256, references, parts, g.element(scope, 4))
}

// Each side signs a thousand generated elements, and the other verifies them.
func TestCanonicalizerAgreesWithXmlsec(t *testing.T) {
	soaptest.NeedProgram(t, "xmlsec1")
	for seed := range uint64(20) {
		template := generator{rand.New(rand.NewPCG(seed, 0))}.template(49)
		theirs := string(soaptest.SignTemplate(t, alice(), []byte(template)))
		// xmlsec1 respells what it signs, so only its signature is kept.
		signature := func(message string) string {
			return message[strings.Index(message, "<d:Signature>"):strings.Index(message, "</d:Signature>")]
		}
		for _, message := range []string{theirs, strings.Replace(template, signature(template), signature(theirs), 1)} {
			wantProof(t, verifierAt(noon, soap.VerifierOptions{AllowNoTimestamp: true}), message)
		}
		// Sign adds wsu:Id, and xmlsec1 knows only one id of an element.
		ours := signed(t, read(t, strings.ReplaceAll(template, ` Id="p`, ` n="p`), secured), alice(), noon)
		soaptest.CheckSignature(t, alice().Chain[0], []byte(ours))
	}
}
