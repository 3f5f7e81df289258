package integration_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
	"github.com/heimdall-pdp/heimdall/soap/soaptest"
	"github.com/heimdall-pdp/heimdall/wsdl"
)

func TestCheckRecordsNothing(t *testing.T) {
	s := rig.Serve(t, capOf(1))
	for range 2 {
		s.Do("/v1/check?explain=true", identified).Want(200, `"decision":"ALLOW".*Open.COUNT is 0`)
		s.Do("/v1/check", fact("Job_Started", "j1")).Want(200, "NOT_APPLY")
	}
	s.WantCounts(rig.Counts{})
	s.Send(identified, "ALLOW")
	checked := s.Do("/v1/check", submit("j2")).Answer()
	if diff := cmp.Diff(s.Send(submit("j2"), "DENY"), checked); diff != "" {
		t.Error(diff)
	}
}

func TestAnIDGetsItsFirstAnswer(t *testing.T) {
	s := rig.NewServer(t, capOf(1))
	portal := s.AddCaller("token", "portal", `role = "bridge"`)
	s.Start()
	s.Send(submit("j0"), "ALLOW")
	denied := s.Send(identified, "DENY")
	s.Send(fact("Job_Concluded", "j0"), "NOT_APPLY")
	if diff := cmp.Diff(denied, s.Send(identified, "DENY")); diff != "" {
		t.Error(diff)
	}
	s.Do("/v1/events", strings.Replace(identified, "alice", "bob", 1)).Want(409, "a different event")
	s.WantCounts(rig.Counts{Events: 3})
	s.As(portal).Send(identified, "ALLOW") // ids are the caller's own
	s.Do("/v1/events", submit("j1")).Want(409, "admitted before")
}

func TestBadInputChangesNothing(t *testing.T) {
	s := rig.Serve(t, capOf(1)+"fact Validated { size: number }")
	s.Send(submit("j1"), "ALLOW")
	for event, cause := range map[string]string{
		`{"action":"Submit_Job"`:                                "JSON",
		`[]`:                                                    "object",
		`{"user":"alice"}`:                                      "action",
		`{"action":"Submit_Job","cpus":"4"}`:                    "cpus .*number",
		`{"action":"Submit_Job","cpus":-4}`:                     "cpus",
		`{"action":"Submit_Job","cpus":1e999}`:                  "cpus",
		`{"action":"Submit_Job","job":""}`:                      "job",
		`{"action":"Submit_Job","user":7}`:                      "user",
		`{"action":"Submit_Job","time":"noon"}`:                 "time",
		`{"action":"Validated","size":"big"}`:                   "size .*number",
		`{"action":"Job_Concluded","job":"j1","runtime":-5}`:    "runtime",
		`{"action":"Job_Concluded","job":"j1","outcome":"won"}`: "outcome",
	} {
		if reply := s.Do("/v1/events", event); reply.Code == 400 {
			reply.Want(400, cause)
		} else {
			t.Errorf("%s: got %s", event, reply)
		}
	}
	for _, path := range []string{wsdl.AuthzPath, wsdl.JobEventPath} {
		s.Do(path, "<Envelope>\n<Body>").Want(500, "Client.*line 2")
	}
	s.Do(wsdl.JobEventPath, callout("destroy")).Want(500, "not an operation")
	wantRefusal(t, s.Client, callout("Job_Concluded"), "built-in action")
	wantRefusal(t, s.Client, callout("Validated"), "is a fact")
	s.WantCounts(rig.Counts{Events: 1, OpenJobs: 1})
}

func TestCallersMustBeKnown(t *testing.T) {
	s := rig.NewServer(t, capOf(1))
	viewer := s.AddCaller("token", "desk", `role = "viewer"`)
	s.Start()
	if mode := rig.Must(os.Stat(filepath.Join(s.Dir, "data", "admin.token")))(t).Mode().Perm(); mode != 0o600 {
		t.Errorf("admin.token has the mode %o", mode)
	}
	create := callout("createManagedJob")
	for _, stranger := range []rig.Client{s.As(""), s.As("wrong")} {
		for path, body := range map[string]string{"/v1/events": identified, "/v1/check": identified, "/v1/status": "", wsdl.AuthzPath: create, wsdl.JobEventPath: create} {
			stranger.Do(path, body).Want(401, "(?i)token")
		}
		stranger.Do("/healthz", "").Want(200, "")
		stranger.Do("/readyz", "").Want(200, "")
	}
	s.As(viewer).Do("/v1/check", identified).Want(200, "ALLOW")
	s.As(viewer).Do("/v1/events", identified).Want(403, "viewer")
	s.As(viewer).Do(wsdl.AuthzPath, create).Want(403, "viewer")
	s.WantCounts(rig.Counts{})

	admin := s.Token
	s.AddCaller("container", "stock", `url = "http://gram.test"`, `trust = ["127.0.0.1"]`)
	s.Stop()
	s.Start()
	s.As("").Do(wsdl.AuthzPath, create).Want(200, permit)
	s.As("").Do("/v1/events", identified).Want(401, "(?i)token")
	s.As(admin).WantCounts(rig.Counts{Events: 1, OpenJobs: 1})
}

func TestCapturedCallouts(t *testing.T) {
	requests, accepted := soaptest.Captured(t, "authz-request*.xml"), soaptest.Captured(t, "authz-response*.xml")
	s := rig.Serve(t, capOf(4))
	for name, request := range requests {
		model, volatile := "authz-response-permit.xml", []string{"ResponseID", "AssertionID", "IssueInstant", "Issuer"}
		if name == "authz-request-full.xml" {
			model = "authz-response-full-permit.xml"
		} else if name != "authz-request.xml" { // the model answers another request
			volatile = append(volatile, "InResponseTo", "NameIdentifier")
		}
		reply := s.Do(wsdl.AuthzPath, string(request)).Want(200, `IssueInstant="[\d-]{10}T[\d:]{8}Z"`)
		if diff := cmp.Diff(soaptest.Outline(t, accepted[model], volatile...), soaptest.Outline(t, []byte(reply.Body), volatile...)); diff != "" {
			t.Errorf("%s (-accepted +ours):\n%s", name, diff)
		}
	}
	s.WantCounts(rig.Counts{Events: 5, OpenJobs: 4})
	wantRefusal(t, s.Client, string(requests["authz-request.xml"]), "^DENY by Cap")
	wantRefusal(t, s.Client, string(requests["authz-request-full.xml"]), "^DENY by Cap")
}
