package integration_test

import (
	"crypto/x509"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/soap/gsi"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

const (
	evaluationsPath = "/access/v1/evaluations"

	// These lack their ends, so that more can go in. evaluationHead has 9 values, and 5 attributes.
	eventHead      = `{"action":"Read","user":"a"`
	evaluationHead = `{"subject":{"type":"u","id":"a"},"action":{"name":"Read"},"resource":{"type":"t","id":"r"}`
	xacmlJSONHead  = `{"Request":{"Action":{"Attribute":{"AttributeId":"urn:oasis:names:tc:xacml:1.0:action:action-id","Value":"Read"}}`
)

// xacmlWith has content at depth 3, among 5 other elements and below 2 attributes.
func xacmlWith(content string) string {
	return `<Request xmlns="urn:oasis:names:tc:xacml:3.0:core:schema:wd-17"><Attributes Category="urn:oasis:names:tc:xacml:3.0:attribute-category:action">` +
		`<Attribute AttributeId="urn:oasis:names:tc:xacml:1.0:action:action-id"><AttributeValue>Read</AttributeValue></Attribute>` +
		`<Content>` + content + `</Content></Attributes></Request>`
}

func TestLimitsOfRequests(t *testing.T) {
	holdLimits(t, requestProbes(rig.Serve(t, anything)))
}

func requestProbes(s *rig.Server) []probe {
	post := func(limit, path, passed string, body func(n int) string) probe {
		return probe{limit: limit, passed: passed, try: func(t *testing.T, n int) string { return dial(t, s.Client, nil).post(path, body(n)) }}
	}
	event := func(limit string, more func(n int) string) probe {
		return post(limit, "/v1/events", `^200 .*"ALLOW"`, func(n int) string { return eventHead + more(n) + "}" })
	}
	xml := func(limit string, content func(n int) string) probe {
		return post(limit, "/xacml", ">Permit<", func(n int) string { return xacmlWith(content(n)) })
	}
	evaluation := func(limit string, more func(n int) string) probe {
		return post(limit, evaluationsPath, `^200 .*"decision":true`, func(n int) string { return evaluationHead + more(n) + "}" })
	}
	body := func(path, text, passed string) probe {
		return post("Body", path, passed, func(n int) string { return filled(n, text, " ", "") })
	}
	x := func(n int) string { return strings.Repeat("x", n) }
	return []probe{
		body("/v1/events", eventHead+"}", "ALLOW"),
		body("/v1/validate", `{"file":"a.xspl","text":"A = 1;"}`, "^200"),
		body("/xacml", xacmlWith(""), "Permit"),
		body(evaluationPath, evaluationHead+"}", "true"),
		body(wsdl.AuthzPath, callout("Read"), permit),
		post("Form", "/signin", "^303", func(n int) string { return filled(n, "token="+s.Token+"&more=", "x", "") }),
		{limit: "Header", passed: "^200", try: func(t *testing.T, n int) string {
			header := filled(n-len("/healthz"+"a"), "More: ", "x", "\r\n")
			return dial(t, s.Client, nil).send(strings.NewReader("GET /healthz HTTP/1.1\r\nHost: a\r\n" + header + "\r\n"))
		}},

		event("Event depth", func(n int) string { return `,"a":` + nested(n-1, `{"a":`, "1", "}") }),
		event("Event fields", func(n int) string { return numbered(n-2, `,"f%":1`) }),
		event("Field name", func(n int) string { return `,"a":{"` + x(n-len("a.")) + `":1}` }),
		event("Id", func(n int) string { return `,"id":"` + x(n) + `"` }),
		event("Digits", func(n int) string { return `,"n":` + filled(n, "0.", "1", "") }),

		xml("XML depth", func(n int) string { return nested(n-3, "<a>", "", "</a>") }),
		xml("XML elements", func(n int) string { return strings.Repeat("<a/>", n-5) }),
		xml("XML attributes", func(n int) string { return "<a" + numbered(n, ` a%=""`) + "/>" }),
		xml("XML attributes in scope", func(n int) string {
			return nested(10, "<a"+numbered(50, ` a%=""`)+">", "<a"+numbered(n-502, ` a%=""`)+"/>", "</a>")
		}),
		xml("XML namespace", func(n int) string { return `<a xmlns="` + x(n) + `"/>` }),
		{limit: "Signed parts", passed: "^<nil>$", try: func(t *testing.T, n int) string { return signAndVerify(t, n-2, 1) }},
		{limit: "Certificates", passed: "^<nil>$", try: func(t *testing.T, n int) string { return signAndVerify(t, 0, n) }},
		post("Callout actions", wsdl.AuthzPath, permit, func(n int) string { return callout(numbered(n-1, "op%</a:Action><a:Action>") + "last") }),

		evaluation("JSON depth", func(n int) string { return `,"more":` + nested(n-1, "[", "", "]") }),
		post("JSON depth", "/xacml", "Permit", func(n int) string { return xacmlJSONHead + `},"more":` + nested(n-1, "[", "", "]") + "}" }),
		evaluation("JSON values", func(n int) string { return `,"more":[` + strings.Repeat("0,", n-11) + "0]" }),
		evaluation("Attributes", func(n int) string { return `,"context":{` + numbered(n-6, `"c%":1,`) + `"c":1}` }),
		evaluation("Property depth", func(n int) string { return `,"context":` + nested(n, `{"a":`, "1", "}") }),
		evaluation("Property name", func(n int) string { return `,"context":{"` + x(n) + `":1}` }),
		evaluation("Batch", func(n int) string {
			return `,"options":{"evaluations_semantic":"permit_on_first_permit"},"evaluations":[` + strings.Repeat("{},", n-1) + "{}]"
		}),
		evaluation("Batch size", func(n int) string {
			const items, others = 16, len("ua" + "Read" + "tr" + `c""`)
			return `,"options":{"evaluations_semantic":"permit_on_first_permit"},"context":{"c":"` + x(n/items-others) + `"},` +
				`"evaluations":[` + strings.Repeat("{},", items-1) + `{"action":{"name":"Read` + x(n%items) + `"}}]`
		}),
	}
}

var limitsSigner = sync.OnceValues(func() (gsi.Credential, error) {
	authority, err := gsi.NewAuthority("/CN=CA")
	if err != nil {
		return gsi.Credential{}, err
	}
	return authority.Issue(alice)
})

// signAndVerify signs the Body, a Timestamp and some headers.
func signAndVerify(t *testing.T, headers, certificates int) string {
	ns, signer := soap.Namespace{Prefix: "x", URI: "urn:example"}, rig.Must(limitsSigner())(t)
	e := soap.NewEnvelope(soap.Addressing{}, ns.New("payload"))
	for i := range headers {
		e.AddHeader(ns.New(fmt.Sprint("h", i)))
	}
	chain := slices.Repeat([]*x509.Certificate{signer.Chain[0]}, certificates)
	rig.Check(t, e.Sign(soap.Signer{Chain: chain, Key: signer.Key, Token: soap.PKIPath}, time.Now()))
	e = rig.Must(soap.Read(strings.NewReader(string(e.Bytes())), soap.ReadOptions{Understood: []soap.Name{soap.SecurityHeader}}))(t)
	_, err := soap.NewVerifier(soap.VerifierOptions{}).Verify(e, func(soap.Proof) error { return nil })
	return fmt.Sprint(err)
}
