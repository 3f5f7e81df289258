package gt4

import (
	"maps"
	"net/http"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/heimdall-pdp/heimdall/pdp"
	"github.com/heimdall-pdp/heimdall/soap"
	"github.com/heimdall-pdp/heimdall/wsdl"
	"github.com/heimdall-pdp/heimdall/xspl"
)

func TestSubmissionIsDecided(t *testing.T) {
	for want, answer := range map[wsdl.Admission]pdp.Answer{
		{Decision: "ALLOW", Permitted: true, Job: "ce/42", Reason: "ALLOW"}: allowed,
		{Decision: "DENY", Reason: denied.String()}:                         denied,
	} {
		p := fakePDP{answer: answer}
		got, err := wsdl.JobSubmissionOperation.Output.Unmarshal(replyOf(t, p.jobEvent(fixture(t, "submission.xml")), http.StatusOK).Payload())
		if err != nil || got != want {
			t.Errorf("got %+v, %v; want %+v", got, err, want)
		}
		input := p.inputs[0]
		if !input.BindOldest || input.Event.Time.String() != "2026-03-01T08:00:00.5Z" {
			t.Errorf("input: %+v", input)
		}
		if diff := cmp.Diff(map[xspl.Field]string{
			"action": "Submit_Job", "id": "JobSubmission/42", "job": "ce/42", "localId": "42", "endpoint": "http://ce.test/job",
			"user": "/O=Test/CN=Zoë", "cpus": "4", "requestedTime": "5400", "executable": "/bin/sim", "queue": "long", "group": "optics",
		}, fieldsOf(input.Event)); diff != "" {
			t.Error(diff)
		}
	}
}

func TestFactsHoldOnlyWhatWasSent(t *testing.T) {
	job := wsdl.JobEvent{JobEndpoint: wsdl.Endpoint("http://ce.test/job", "42")}
	placed := job
	placed.EventID, placed.Target, placed.AuthorHomeHost, placed.TargetHomeHost = "e7", "urn:factory", "a.test", "b.test"
	for _, test := range []struct {
		message *soap.Envelope
		want    map[xspl.Field]string
	}{
		{
			soap.NewEnvelope(soap.Addressing{}, wsdl.JobStartedOperation.Input.Marshal(placed)),
			map[xspl.Field]string{"action": "Job_Started", "id": "e7", "target.name": "urn:factory", "author.homeHost": "a.test", "target.homeHost": "b.test"},
		},
		{
			soap.NewEnvelope(soap.Addressing{}, wsdl.JobFailedOperation.Input.Marshal(wsdl.JobEnd{JobEvent: job, ExitCode: new(int64(-9)), Runtime: "+1.250"})),
			map[xspl.Field]string{"action": "Job_Failed", "id": "JobFailed/42", "exitCode": "-9", "runtime": "1.25"},
		},
		{
			soap.NewEnvelope(soap.Addressing{}, wsdl.JobConcludedOperation.Input.Marshal(wsdl.JobConclusion{JobEnd: wsdl.JobEnd{JobEvent: job}, Outcome: wsdl.OutcomeRejected})),
			map[xspl.Field]string{"action": "Job_Concluded", "id": "JobConcluded/42", "outcome": "rejected"},
		},
	} {
		p := fakePDP{answer: pdp.Answer{Permitted: true, Ignored: "it has ended"}}
		reply := replyOf(t, p.jobEvent(string(test.message.Bytes())), http.StatusOK).Payload()
		if reply.Tag != test.message.Payload().Tag+"Response" || reply.SelectElement("ignored").Text() != "it has ended" {
			t.Errorf("the reply is %s", reply.Tag)
		}
		maps.Copy(test.want, map[xspl.Field]string{"job": "ce/42", "localId": "42", "endpoint": "http://ce.test/job"})
		input := p.inputs[0]
		if diff := cmp.Diff(test.want, fieldsOf(input.Event)); diff != "" || input.BindOldest || input.Event.Time != xspl.Untimed {
			t.Error(input, diff)
		}
	}
}

func TestDescriptions(t *testing.T) {
	type job = wsdl.JobDescription
	n := func(i int64) *int64 { return &i }
	for name, test := range map[string]struct {
		parts []job
		want  map[xspl.Field]string
	}{
		"empty":           {[]job{{}}, map[xspl.Field]string{"cpus": "1"}},
		"maxTime":         {[]job{{MaxTime: n(2), MaxCPUTime: n(9)}}, map[xspl.Field]string{"cpus": "1", "requestedTime": "120"}},
		"wall time first": {[]job{{MaxTime: n(2), MaxWallTime: n(3)}}, map[xspl.Field]string{"cpus": "1", "requestedTime": "180"}},
		"0 is no limit":   {[]job{{MaxWallTime: n(0)}}, map[xspl.Field]string{"cpus": "1"}},
		"parts": {
			[]job{{Count: n(3), MaxTime: n(5), Queue: "q", Executable: "a"}, {MaxTime: n(1), Queue: " q\n", Executable: "b"}},
			map[xspl.Field]string{"cpus": "4", "requestedTime": "300", "queue": "q"},
		},
		"a part without a limit": {[]job{{}, {MaxTime: n(1)}}, map[xspl.Field]string{"cpus": "2"}},
	} {
		attributes, err := describe(test.parts)
		test.want["action"] = "a"
		if diff := cmp.Diff(test.want, fieldsOf(xspl.NewEvent("a", attributes...))); err != nil || diff != "" {
			t.Error(name, err, diff)
		}
	}
}

func TestBadJobEvents(t *testing.T) {
	end := func(element string) []string {
		return []string{"JobSubmission", "JobConcluded", "</job>", "</job>" + element}
	}
	for want, edits := range map[string][]string{
		"JobPaused is not an operation":      {"JobSubmission", "JobPaused"},
		"user is missing":                    {"/O=Test/CN=Zoë", ""},
		"ResourceID is empty":                {">42<", "> <"},
		"jobEndpoint: ReferenceProperties":   {"ResourceID", "JobID"},
		"not in the years 1900 to 2199":      {"2026", "9026"},
		"/JobSubmission/job/count":           {">4<", ">four<"},
		"count is 9223372036854775807":       {">4<", ">9223372036854775807<"},
		"maxWallTime or maxTime is -1":       {">90<", ">-1<"},
		"runtime is -1":                      end("<runtime>-1</runtime>"),
		`"1,5" is not a decimal`:             end("<runtime>1,5</runtime>"),
		"runtime: number out of range":       end("<runtime>999999999999999999999</runtime>"),
		`"expired" is not one of [completed`: end("<outcome>expired</outcome>"),
		"}exitCode?":                         end("<exitcode>1</exitcode>"),
	} {
		p := fakePDP{answer: allowed}
		if wantFault(t, p.jobEvent(fixture(t, "submission.xml", edits...)), soap.CodeClient, want); len(p.inputs) > 0 {
			t.Errorf("%s: the PDP was asked", want)
		}
	}
}

func TestFaultsSayWhetherToRetry(t *testing.T) {
	message := fixture(t, "submission.xml")
	wantFault(t, (&fakePDP{err: pdp.Errorf(pdp.ErrInvalid, "bad field")}).jobEvent(message), soap.CodeClient, "bad field")
	wantFault(t, (&fakePDP{err: pdp.Errorf(pdp.ErrConflict, "id reused")}).jobEvent(message), soap.CodeClient, "id reused")
	wantFault(t, (&fakePDP{err: pdp.ErrUnavailable}).jobEvent(message), soap.CodeServer, "unavailable; retry")
}
