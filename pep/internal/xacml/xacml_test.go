package xacml

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/pep/internal/attributes"
	"github.com/heimdall-pdp/heimdall/pep/internal/exchange"
	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/xspl"
)

// reply is a response, with what the PDP was asked on the way.
type reply struct {
	*httptest.ResponseRecorder
	asked []pdp.Input
}

// decide gives the answer that the action names.
func (r *reply) decide(_ context.Context, in pdp.Input) (pdp.Answer, error) {
	r.asked = append(r.asked, in)
	switch in.Event.Action() {
	case "down":
		return pdp.Answer{}, pdp.ErrUnavailable
	case "forbidden":
		return pdp.Answer{}, pdp.ErrForbidden
	case "read":
		return pdp.Answer{Decision: xspl.Allow, Permitted: true, Job: in.Event.Job()}, nil
	}
	name, permitted := strings.CutPrefix(in.Event.Action(), "permitted ")
	answer := pdp.Answer{Permitted: permitted, Reasons: []xspl.Reason{{Message: "a < b"}}}
	return answer, answer.Decision.UnmarshalText([]byte(name))
}

func post(t *testing.T, body string) *reply {
	r := &reply{ResponseRecorder: httptest.NewRecorder()}
	call := exchange.Call{Decide: r.decide}
	if !IsSOAP([]byte(body)) {
		Serve(r, httptest.NewRequest(http.MethodPost, Path, nil), []byte(body), call, attributes.Mapping{})
		return r
	}
	envelope, err := soap.Read(strings.NewReader(body), soap.ReadOptions{})
	if err != nil {
		soap.NewEnvelope(soap.Addressing{}, soap.FaultFor(err).Element()).Respond(r, http.StatusInternalServerError)
		return r
	}
	respond := func(e *soap.Envelope, status int) { e.Respond(r, status) }
	ServeSOAP(exchange.SOAP{Call: call, Context: t.Context(), Request: envelope, Respond: respond}, attributes.Mapping{})
	return r
}

// results returns each Result as "Decision status: message".
func (r *reply) results(t *testing.T) string {
	t.Helper()
	var lines []string
	add := func(decision, status, message string) {
		lines = append(lines, decision+" "+strings.TrimPrefix(status, oasis+"1.0:status:")+": "+message)
	}
	if r.Header().Get("Content-Type") == "application/xacml+json" {
		var response jsonResponse
		if err := json.Unmarshal(r.Body.Bytes(), &response); err != nil {
			t.Fatalf("%v in %s", err, r.Body)
		}
		for _, result := range response.Response {
			add(string(result.Decision), string(result.Status.StatusCode.Value), result.Status.StatusMessage)
		}
		return strings.Join(lines, "\n")
	}
	root, err := soap.ParseXML(r.Body.Bytes())
	if err != nil {
		t.Fatalf("%v in %s", err, r.Body)
	}
	for _, el := range root.FindElements(".//Result[Decision]") {
		add(el.SelectElement("Decision").Text(), el.FindElement("Status/StatusCode").SelectAttrValue("Value", ""), el.FindElement("Status/StatusMessage").Text())
	}
	return strings.Join(lines, "\n")
}

func (r *reply) wantText(t *testing.T, parts ...string) {
	t.Helper()
	body := strings.ReplaceAll(r.Body.String(), "xacml-context:", "")
	for _, part := range parts {
		if !strings.Contains(body, part) {
			t.Errorf("no %s in\n%s", part, body)
		}
	}
}

func attr(id string, values ...string) string {
	return `<Attribute AttributeId="` + id + `"><AttributeValue>` + strings.Join(values, "</AttributeValue><AttributeValue>") + `</AttributeValue></Attribute>`
}

func request2(action, more string) string {
	return `<Request xmlns="` + v2.URI + `">` + more + `<Action>` + attr("action-id", action) + `</Action></Request>`
}

func group3(category, id, content string) string {
	return fmt.Sprintf(`<Attributes Category=%q xml:id=%q>%s</Attributes>`, category, id, content)
}

func request3(action, more string) string {
	return `<Request xmlns="` + v3.URI + `">` + group3(actionCategory, "a", attr("action-id", action)) + more + `</Request>`
}

func requestJSON(action, more string) string {
	return fmt.Sprintf(`{"Request":{"Action":{"Attribute":{"AttributeId":"action-id","Value":%q}}%s}}`, action, more)
}

func envelope(payload string) string {
	return `<e:Envelope xmlns:e="http://schemas.xmlsoap.org/soap/envelope/"><e:Body>` + payload + `</e:Body></e:Envelope>`
}

func query(marks, content string) string {
	return envelope(`<q:XACMLAuthzDecisionQuery xmlns:q="` + oasis + `2.0:profile:saml2.0:v2:schema:protocol" ` + marks + `>` + content + `</q:XACMLAuthzDecisionQuery>`)
}

func TestPermitIsSaidExactlyWhenPermitted(t *testing.T) {
	for action, want := range map[string]string{
		"read":                    "Permit ok: ALLOW",
		"DENY":                    "Deny ok: DENY: a < b",
		"NOT_APPLY":               "NotApplicable ok: NOT_APPLY: a < b",
		"INDETERMINATE":           "Indeterminate processing-error: INDETERMINATE: a < b",
		"permitted NOT_APPLY":     "NotApplicable ok: NOT_APPLY: a < b",
		"permitted INDETERMINATE": "Permit ok: INDETERMINATE: a < b",
		"down":                    "Indeterminate processing-error: the PDP is unavailable",
		"":                        "NotApplicable ok: " + attributes.ErrNoAction.Error(),
	} {
		two, three := request2(action, ""), request3(action, "")
		for body, syntax := range map[string]string{
			two: v2.URI, "\uFEFF" + three: v3.URI, requestJSON(action, ""): `{"Response":[`, query("", two): "saml2:Statement", envelope(three): "Body",
		} {
			r := post(t, body)
			if got := r.results(t); got != want || r.Code != http.StatusOK {
				t.Errorf("%s\ngot  %d %s\nwant %s", body, r.Code, got, want)
			}
			r.wantText(t, syntax)
		}
	}
	if r := post(t, request3("forbidden", "")); r.Code != http.StatusForbidden {
		t.Errorf("a forbidden request got %d", r.Code)
	}
}

func TestRefusalsAskNothing(t *testing.T) {
	const syntax, processing = "Indeterminate syntax-error: ", "Indeterminate processing-error: "
	subject := func(attribute string) string {
		return requestJSON("read", `,"AccessSubject":[{"Attribute":[`+attribute+`]}]`)
	}
	repeated := strings.Repeat(group3(resourceCategory, "", ""), 32) + strings.Repeat(group3(accessSubject, "", ""), 32)
	large := group3(environmentCategory, "", attr("a", strings.Repeat("x", 1<<19))) + strings.Repeat(group3(accessSubject, "", ""), 17)
	markup := strings.Repeat(`<Attribute AttributeId="a" IncludeInResult="true"><AttributeValue><b/></AttributeValue></Attribute>`, 100)
	prefixed := strings.Replace(request3("read", group3(accessSubject, "", markup)), "<Request", `<Request note="`+strings.Repeat("x", 1<<17)+`"`, 1)
	for body, want := range map[string]string{
		prefixed:                           processing + attributes.ErrTooLarge.Error(),
		"":                                 syntax,
		"<Request":                         syntax,
		"<Request/>":                       syntax + "Request is not a Request of XACML 2.0 or 3.0",
		"<!DOCTYPE a>" + request2("a", ""): syntax,
		request2("read", "<Subjekt/>"):     syntax + "Request may not hold {" + v2.URI + "}Subjekt",
		request2("read", "<Action/>"):      syntax + "a Request of XACML 2.0 has one Action",
		request3("read", "<Attributes/>"):  syntax + "Attributes has no Category",
		request2("read", "<Subject>"+attr("", "x")+"</Subject>"):            syntax + "Attribute has no AttributeId",
		request2("read", `<Subject><Attribute AttributeId="a"/></Subject>`): syntax + "Attribute has no AttributeValue",
		`{"Request":`:                           syntax + "bad JSON",
		`{"request":{}}`:                        syntax + "the body has no Request",
		requestJSON("read", `,"Subject":1`):     syntax + `a Request has no member "Subject"`,
		requestJSON("read", `,"Category":[{}]`): syntax + "Request.Category has no CategoryId",
		requestJSON("read", `,"MultiRequests":{"RequestReference":[{"ReferenceId":["x"]}]}`): syntax + `no category has the id "x"`,
		subject(`{"AttributeId":"a"}`):                                                            syntax + "attribute a has no Value",
		subject(`{"AttributeId":"a","Value":[null]}`):                                             syntax + "attribute a: a Value may not hold null",
		subject(`{"AttributeId":"a","Value":1.5,"DataType":"integer"}`):                           syntax + `attribute a: "1.5" is not a valid integer`,
		subject(`{"AttributeId":"subject-id","Value":["a",2]}`):                                   processing + `subject-id gives user more than one value: "a" and "2"`,
		requestJSON("read", `,"CombinedDecision":true,"Resource":[{},{}]`):                        processing + "CombinedDecision is not supported",
		request2("read", "<Resource>"+attr(oasis+"2.0:resource:scope", "Children")+"</Resource>"): processing + oasis + "2.0:resource:scope is not supported",
		request3("read", repeated):                                                                processing + attributes.ErrTooMany.Error(),
		request3("read", large):                                                                   processing + attributes.ErrTooLarge.Error(),
	} {
		r := post(t, body)
		if got := r.results(t); !strings.HasPrefix(got, want) || strings.Contains(got, "\n") || len(r.asked) > 0 {
			t.Errorf("%.300s\ngot  %s after %d decisions\nwant %s", body, got, len(r.asked), want)
		}
	}
	post(t, request2("read", "<")).wantText(t, v2.URI, string(syntaxError))
}

func TestTypes(t *testing.T) {
	for _, c := range []struct{ dataType, text, want string }{
		{"string", "\n a b ", `"a b"`},
		{"integer", "+007", "7"},
		{"integer", "1" + strings.Repeat("0", 20), `"100000000000000000000"`},
		{"double", "-.5E1", "-5"},
		{"double", "5.", "5"},
		{"double", "NaN", `"NaN"`},
		{"double", "0x1", ""},
		{"boolean", "1", "true"},
		{"boolean", "yes", ""},
		{"dateTime", "2020-01-01T01:00:00+01:00", xspl.Time(1577836800e9).Value().String()},
		{"dateTime", "1066-10-14T09:00:00", `"1066-10-14T09:00:00"`},
		{"dateTime", "today", ""},
		{"dateTime", "2020-01-01T01:00:00-14:01", ""},
		{"dayTimeDuration", "-P1DT1M0.5S", "-86460.5"},
		{"dayTimeDuration", "P1DT", ""},
		{"x500Name", "CN=A B, O=Grid", `"/O=Grid/CN=A B"`},
		{"anyURI", "urn:a", `"urn:a"`},
	} {
		r := post(t, request2("read", fmt.Sprintf(`<Subject><Attribute AttributeId="urn:x:v" DataType="%s%s"><AttributeValue>%s</AttributeValue></Attribute></Subject>`, schemaTypes, c.dataType, c.text)))
		got := ""
		if len(r.asked) == 1 {
			got = r.asked[0].Event.Get("author.v").String()
		} else {
			r.wantText(t, string(syntaxError))
		}
		if got != c.want {
			t.Errorf("%s %q is %s, want %s", c.dataType, c.text, got, c.want)
		}
	}
}

func TestSeveralDecisionsAreNeverMerged(t *testing.T) {
	user := func(name string) string { return attr("subject-id", name) }
	resource := func(name string) string { return attr(oasis+"1.0:resource:resource-id", name) }
	groups := group3(accessSubject, "s1", user("ana")) + group3(accessSubject, "s2", user("bo")) +
		group3(resourceCategory, "r1", resource("x")) + group3(resourceCategory, "r2", resource("y"))
	reference := func(ids ...string) string {
		return `<RequestReference><AttributesReference ReferenceId="` + strings.Join(ids, `"/><AttributesReference ReferenceId="`) + `"/></RequestReference>`
	}
	two := request2("read", `<Subject SubjectCategory="urn:relay">`+user("relay")+"</Subject><Subject/><Subject>"+user("ana")+
		"</Subject><Resource>"+resource("x")+"</Resource><Resource>"+resource("y")+"</Resource>")
	for body, want := range map[string]string{
		request3("read", groups): "ana:x ana:y bo:x bo:y",
		request3("read", groups+"<MultiRequests>"+reference("a", "s2", "r1", "r1")+reference("a", "s1", "r2")+"</MultiRequests>"): "bo:x ana:y",
		two: "ana:x ana:y",
		requestJSON("read", `,"Resource":[{"Attribute":[{"AttributeId":"resource-id","Value":"x"}]},{"Attribute":[{"AttributeId":"resource-id","Value":["y"]}]}]`): ":x :y",
	} {
		r := post(t, body)
		var asked []string
		for _, in := range r.asked {
			asked = append(asked, in.Event.User()+":"+in.Event.Get(xspl.FieldTarget).Text())
		}
		if got := strings.Join(asked, " "); got != want || strings.Count(r.results(t), "Permit") != len(asked) {
			t.Errorf("%s\nasked %s, want %s\n%s", body, got, want, r.results(t))
		}
	}
	post(t, two).wantText(t, `<Result ResourceId="x">`, `<Result ResourceId="y">`)
}

func TestResultRepeatsWhatIsAskedAndNamesTheJob(t *testing.T) {
	r := post(t, request3("read", group3(environmentCategory, "", attr("urn:heimdall:job", "j1")+
		`<Attribute AttributeId="n" Issuer="i" IncludeInResult="true"><AttributeValue DataType="integer">07</AttributeValue></Attribute>`)))
	r.wantText(t, "ALLOW; job j1", `>j1</AttributeAssignment></Advice></AssociatedAdvice><Attributes Category="`+environmentCategory+
		`"><Attribute AttributeId="n" Issuer="i" IncludeInResult="true"><AttributeValue DataType="integer">07</AttributeValue></Attribute></Attributes></Result>`)

	r = post(t, requestJSON("read", `,"Environment":{"Attribute":[{"AttributeId":"job","Value":"j1"},{"AttributeId":"n","Value":[1.0,2],"IncludeInResult":true}]}`))
	r.wantText(t, `"AssociatedAdvice":[{"Id":"urn:heimdall:job","AttributeAssignment":[{"AttributeId":"urn:heimdall:job","Value":"j1"}]}]`,
		`"Category":[{"CategoryId":"`+environmentCategory+`","Attribute":[{"AttributeId":"n","Value":[1.0,2],"IncludeInResult":true}]}]`)
}

func TestSAML(t *testing.T) {
	context := request2("read", "<Environment/>")
	r := post(t, query(`ID="_q" ReturnContext="true"`, context))
	r.wantText(t, `InResponseTo="_q"`, samlStatus+"Success", "<Subject/><Resource/><Action><Attribute ", "</Action><Environment/></Request>")
	if root, err := soap.ParseXML(r.Body.Bytes()); err != nil || root.FindElement("Body/saml2p:Response/saml2:Assertion/saml2:Statement/xacml-context:Response") == nil {
		t.Errorf("ARC would not find the answer in %s", r.Body)
	}
	if body := post(t, query(`ID="1q"`, context)).Body.String(); strings.Contains(body, "InResponseTo") || strings.Contains(body, ":Request") {
		t.Errorf("want neither the invalid id nor the context in %s", body)
	}
	for body, want := range map[string]string{
		query("", ""):                  samlStatus + "Requester",
		query("", context+context):     samlStatus + "Requester",
		query("", context+"<Policy/>"): "only the deployed xSPL policies",
		envelope("<Other/>"):           "expected an XACMLAuthzDecisionQuery",
	} {
		r := post(t, body)
		if r.wantText(t, want); len(r.asked) > 0 {
			t.Errorf("%s was decided", body)
		}
	}
}

func FuzzServe(f *testing.F) {
	f.Add(request3("read", group3(accessSubject, "s", `<Attribute AttributeId="a" IncludeInResult="1"><AttributeValue><b/></AttributeValue></Attribute>`)))
	f.Add(query(`ReturnContext="true"`, request2("read", "<Resource>"+attr(oasis+"1.0:resource:resource-id", "x")+"</Resource>")))
	f.Add(requestJSON("read", `,"Resource":[{"Id":"r","Attribute":[{"AttributeId":"a","Value":[1,"b"],"IncludeInResult":true}]},{}]`))
	f.Fuzz(func(t *testing.T, body string) {
		r := post(t, body)
		if results := r.results(t); results == "" && !IsSOAP([]byte(body)) || strings.HasPrefix(results, "Permit") && len(r.asked) == 0 {
			t.Errorf("the PDP was asked %d times, and the answer is %s", len(r.asked), r.Body)
		}
	})
}
