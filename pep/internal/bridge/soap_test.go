package bridge

import (
	"os"
	"testing"

	"github.com/heimdall-pdp/heimdall/pdp"
)

func message(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile("../gt4/testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestSOAPRoutesKnowAContainerByAddressOrToken(t *testing.T) {
	f := newFixture(t)
	f.want(request(callout, "", message(t, "callout.xml")), 200, "Permit")
	f.want(request(jobEvents, "", message(t, "submission.xml")), 200, "ALLOW")
	f.want(request(jobEvents, "root", message(t, "submission.xml")), 200, "ALLOW")
	for i, want := range [][2]string{{"gram", ""}, {"gram", "gram/42"}, {"root", "root/42"}} {
		if got := [2]string{f.inputs[i].Source, f.inputs[i].Event.Job()}; got != want {
			t.Errorf("source and job %d: got %q, want %q", i, got, want)
		}
	}
}

func TestSOAPRoutesWhileThePDPIsDown(t *testing.T) {
	f := newFixture(t)
	f.err = pdp.Errorf(pdp.ErrUnavailable, "out of order")
	f.want(request(callout, "gram", message(t, "callout.xml")), 200, "out of order")
	f.want(request(jobEvents, "gram", message(t, "submission.xml")), 500, "out of order")
	f.want(request(callout, "lenient", message(t, "callout.xml")), 200, "Permit")
	f.want(request(jobEvents, "lenient", message(t, "submission.xml")), 200, "permitted>true<")
}

func TestWSDLNeedsNoToken(t *testing.T) {
	f := newFixture(t)
	f.want(request("GET /wsrf/services/AuthzService?wsdl", "wrong", ""), 200, "SAMLRequest")
	f.want(request("GET /wsrf/services/JobEventService?WSDL", "", ""), 200, "JobSubmission")
}
