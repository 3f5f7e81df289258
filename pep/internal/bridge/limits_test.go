package bridge

import (
	"context"
	"strings"
	"testing"

	"github.com/heimdall-pdp/heimdall/pdp"
)

const unendedEvaluation = `{"subject":{"type":"u","id":"a"},"action":{"name":"Read"},"resource":{"type":"t","id":"r"}`

func TestLargeBodiesAreShedInEachProtocolsForm(t *testing.T) {
	f, large := newFixture(t), strings.Repeat(" ", smallBody)
	f.load.known.bytes = maxHeldBytes
	for _, c := range []struct{ line, body, want string }{
		{"POST /v1/events", submission, `"permitted":false`},
		{"POST /v1/validate", "{}", `{"error":"overloaded`},
		{callout, message(t, "callout.xml"), ":Server<"},
		{jobEvents, message(t, "submission.xml"), ":Server<"},
		{"POST /xacml", message(t, "callout.xml"), ":Server<"},
		{"POST /xacml", `<Request xmlns="urn:oasis:names:tc:xacml:2.0:context:schema:os"/>`, "2.0:context"},
		{"POST /xacml", `{"Request":{}}`, `"Indeterminate"`},
		{"POST /access/v1/evaluation", unendedEvaluation + "}", "overloaded"},
	} {
		if header := f.want(request(c.line, "root", c.body+large), 503, c.want); header.Get("Retry-After") == "" {
			t.Errorf("%s: no Retry-After", c.line)
		}
	}
	if len(f.inputs) > 0 {
		t.Errorf("the PDP got %v", f.inputs)
	}
	f.want(request("POST /v1/events", "root", submission), 200, "ALLOW")
	f.want(request("POST /v1/events", "lenient", submission+large), 200, "ALLOW")
	if f.load.known.bytes != maxHeldBytes {
		t.Errorf("%d bytes were not given back", f.load.known.bytes-maxHeldBytes)
	}
}

func TestStrangersCannotCrowdOutKnownCallers(t *testing.T) {
	f, large := newFixture(t), message(t, "callout.xml")+strings.Repeat(" ", smallBody)
	f.load.strange.bytes = maxHeldBytes
	f.want(request(callout, "wrong", large), 503, "overloaded")
	f.want(request(callout, "", large), 200, "Permit") // known by its address
}

func TestABatchThatIsPartlyRecordedIsNotToBeSentAgain(t *testing.T) {
	f := newFixture(t)
	f.pdp.OnHandle = func(_ context.Context, in pdp.Input) (pdp.Answer, error) {
		if f.inputs = append(f.inputs, in); len(f.inputs) > 1 {
			return pdp.Answer{}, pdp.ErrOverloaded
		}
		return f.answer, nil
	}
	const line, batch = "POST /access/v1/evaluations", unendedEvaluation + `,"evaluations":[{},{}]}`
	f.want(request(line, "root", batch), 200, `{"decision":false,"context":{"error":{"status":503`)
	f.want(request(line, "root", batch), 503, "overloaded")
}
