package gt4

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/soap/soaptest"
	"github.com/heimdall-pdp/heimdall/wsdl"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func samlOf(t *testing.T, w *httptest.ResponseRecorder) wsdl.SAMLResponse {
	t.Helper()
	response, err := wsdl.SAMLRequestOperation.Output.Unmarshal(replyOf(t, w, http.StatusOK).Payload())
	if err != nil {
		t.Fatal(err)
	}
	return response
}

func actions(names ...string) string { return strings.Join(names, "</a:Action><a:Action>") }

func TestCalloutBecomesARequest(t *testing.T) {
	for operation, action := range map[string]string{"createManagedJob": xspl.SubmitJob, "\n\tCreateManagedJob\n": xspl.SubmitJob, "destroy": "destroy"} {
		p := fakePDP{answer: allowed}
		response := samlOf(t, p.callout(fixture(t, "callout.xml", "createManagedJob", operation, "/O=Test", "\n  /O=<!-- x -->Test")))
		if len(p.inputs) != 1 || p.inputs[0] != (pdp.Input{Event: p.inputs[0].Event, RequestOnly: true}) {
			t.Fatalf("inputs: %+v", p.inputs)
		}
		want := map[xspl.Field]string{"action": action, "user": "/O=Test/CN=Zoë", "target.name": "http://ce.test/factory"}
		if diff := cmp.Diff(want, fieldsOf(p.inputs[0].Event)); diff != "" {
			t.Error(diff)
		}
		echo := &wsdl.SAMLSimpleStatement{Decision: "Permit", InResponseTo: "r-1", Subject: wsdl.SAMLSubject{
			NameIdentifier: wsdl.SAMLName{Text: "\n  /O=Test/CN=Zoë", Format: "urn:test:dn"},
		}}
		if diff := cmp.Diff(echo, response.Assertion.SimpleAuthorizationDecisionStatement); diff != "" {
			t.Error(diff)
		}
	}
}

func TestCalloutModes(t *testing.T) {
	const flag = `RequestSimpleDecision="true"`
	for _, test := range []struct {
		edits []string
		full  bool
	}{
		{[]string{flag, `RequestSimpleDecision="false"`}, true},
		{[]string{flag, ""}, false},
		{[]string{flag, "", "o:Simple", "a:", "o:Extended", "p:"}, true},
	} {
		p := fakePDP{answer: allowed}
		statement := samlOf(t, p.callout(fixture(t, "callout.xml", test.edits...))).Assertion.AuthorizationDecisionStatement
		if (statement != nil) != test.full {
			t.Errorf("%q: full statement %v", test.edits, statement)
		}
	}
}

func TestRefusalsHoldTheReasonAndNoPermit(t *testing.T) {
	var answers [][]byte
	for want, p := range map[string]fakePDP{
		"DENY by Quota (q.xspl:3): used <all> & more": {answer: denied},
		"NOT_APPLY":                    {answer: pdp.Answer{Decision: xspl.NotApply}},
		"INDETERMINATE: bad \uFFFD]]>": {answer: pdp.Answer{Reasons: []xspl.Reason{{Message: "bad \x00]]>"}}}},
		"the PDP is unavailable":       {answer: allowed, err: pdp.ErrUnavailable},
		"that is a fact":               {err: pdp.Errorf(pdp.ErrInvalid, "that is a fact")},
	} {
		w := p.callout(fixture(t, "callout.xml"))
		response := samlOf(t, w)
		if response.Status.StatusCode.Value.Local == "Success" || response.Status.StatusMessage != want ||
			response.InResponseTo != "r-1" || strings.Contains(w.Body.String(), "Permit") {
			t.Errorf("want %q, got %s", want, w.Body)
		}
		answers = append(answers, w.Body.Bytes())
	}
	t.Run("schema", func(t *testing.T) { soaptest.ValidateGT4(t, answers...) })
}

func TestOperationsCannotPoseAsJobEvents(t *testing.T) {
	for _, operation := range []string{"Job_Concluded", "job_started", " JOB_FAILED", "Submit_Job", "Job_Submission", actions("destroy", "Job_Failed")} {
		p := fakePDP{answer: allowed}
		response := samlOf(t, p.callout(fixture(t, "callout.xml", "createManagedJob", operation)))
		if len(p.inputs) > 0 || response.Assertion != nil || !strings.Contains(response.Status.StatusMessage, "built-in action") {
			t.Errorf("%s: inputs %v, response %+v", operation, p.inputs, response)
		}
	}
}

func TestSeveralActionsAreRecordedTogetherOrNotAtAll(t *testing.T) {
	message := fixture(t, "callout.xml", "createManagedJob", actions("createManagedJob", "subscribe", "release", "Subscribe"))
	for denies, want := range map[string]string{"": "[subscribe release Submit_Job]", "release": "[release]", xspl.SubmitJob: "[Submit_Job]"} {
		p := fakePDP{answer: allowed, denies: denies}
		response := samlOf(t, p.callout(message))
		var recorded []string
		for _, input := range p.inputs {
			if !input.DryRun {
				recorded = append(recorded, input.Event.Action())
			}
		}
		if fmt.Sprint(recorded) != want || (response.Assertion != nil) != (denies == "") {
			t.Errorf("denying %q: recorded %v, want %s; assertion %v", denies, recorded, want, response.Assertion)
		}
	}
}

func TestBadCallouts(t *testing.T) {
	for want, edits := range map[string][]string{
		"a DTD":                              {"<e:Envelope", "<!DOCTYPE e><e:Envelope"},
		"protocol}Request is expected":       {"SAML:1.0:protocol", "SAML:2.0:protocol"},
		"the attribute RequestID is missing": {`RequestID="r-1"`, ""},
		"RequestID is empty":                 {"r-1", ""},
		"MajorVersion is 2":                  {`MajorVersion="1"`, `MajorVersion="2"`},
		"in the attribute RequestSimple":     {`"true"`, `"maybe"`},
		"NameIdentifier is empty":            {"/O=Test/CN=Zoë", " "},
		"NameIdentifier occurs 2 times":      {"</a:Subject>", "<a:NameIdentifier>root</a:NameIdentifier></a:Subject>"},
		"NameIdentifier: unexpected element": {"/CN=", "<b/>/CN="},
		"an Action is empty":                 {"createManagedJob", ""},
		"has 17 Actions":                     {"createManagedJob", actions(strings.Split("abcdefghijklmnopq", "")...)},
	} {
		p := fakePDP{answer: allowed}
		if wantFault(t, p.callout(fixture(t, "callout.xml", edits...)), soap.CodeClient, want); len(p.inputs) > 0 {
			t.Errorf("%s: the PDP was asked", want)
		}
	}
}

func TestCapturedCallouts(t *testing.T) {
	accepted := soaptest.Captured(t, "authz-response*.xml")
	volatile := []string{"ResponseID", "AssertionID", "IssueInstant", "Issuer"}
	for name, request := range soaptest.Captured(t, "authz-request*.xml") {
		t.Run(name, func(t *testing.T) {
			p := fakePDP{answer: allowed}
			w := p.callout(string(request))
			response := samlOf(t, w)
			if response.Assertion == nil || !strings.Contains(string(request), `RequestID="`+response.InResponseTo+`"`) {
				t.Fatalf("got %s", w.Body)
			}
			model, ignored := "authz-response-permit.xml", volatile
			switch name {
			case "authz-request.xml":
			case "authz-request-full.xml":
				model = "authz-response-full-permit.xml"
			default:
				ignored = append([]string{"InResponseTo", "NameIdentifier"}, volatile...)
			}
			if diff := cmp.Diff(soaptest.Outline(t, accepted[model], ignored...), soaptest.Outline(t, w.Body.Bytes(), ignored...)); diff != "" {
				t.Errorf("-accepted +ours:\n%s", diff)
			}
			soaptest.ValidateGT4(t, w.Body.Bytes())
		})
	}
}
