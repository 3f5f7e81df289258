package integration_test

import (
	"encoding/json"
	"path/filepath"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
	"github.com/heimdall-pdp/heimdall/pdp"
)

const dailyCap = `policy Daily {
	Today = PastEvents @{.action = "Submit_Job" AND .user = ce.user AND ce.time - .time < 1 DAY}.SUM(.cpus);
	?Cap: ce.action = "Submit_Job" :: Today + ce.cpus <= 3;
}`

func TestInquiries(t *testing.T) {
	s := rig.NewServer(t, dailyCap)
	token := s.AddCaller("token", "helpdesk", `role = "viewer"`)
	s.Start()
	viewer := s.As(token)
	ticket := s.Send(`{"action":"Submit_Job","user":"alice"}`, "ALLOW").Job
	s.Do("/v1/events?ticket="+ticket, `{"action":"Submit_Job","user":"alice","job":"j1","cpus":2}`).Want(200, "ALLOW")
	s.Send(submit("j2"), "ALLOW")

	// The ticket that j1 replaced is no contribution, and j2 may be asked about again.
	var x pdp.Explanation
	reply := viewer.Do("/v1/explain?set=cpus=4", submit("j2")).Want(200, `"decision":"DENY".*"text":"Today".*"number":3,"events":\{"count":2,`)
	rig.Check(t, json.Unmarshal([]byte(reply.Body), &x))
	first := x.Policies[0].Parts[0].Parts[1].Parts[0].Parts[0].Events.Latest[1]

	var usage pdp.Usage
	reply = viewer.Do("/v1/usage?user=alice", "").Want(200, `"used":3,"asked":1,"limit":3,"remaining":0`)
	rig.Check(t, json.Unmarshal([]byte(reply.Body), &usage))
	if late := usage.Standings[0].Retry.At.Sub(first.Time) - 24*time.Hour; first.Job != "j1" || late < 0 || late >= time.Second {
		t.Errorf("alice may try again %s after %s leaves the window", late, first.Job)
	}
	viewer.Do("/v1/usage?user=alice&quick", "").Want(200, `"exceeded":true\}\]\}`)

	viewer.Do("/v1/usage", "").Want(400, "name the user")
	viewer.Do("/v1/usage?user=alice&sett=x", "").Want(400, "unknown query parameter")
	viewer.Do("/v1/usage?user=alice&set=cpus=many", "").Want(400, "is not a number")
	viewer.Do("/v1/explain?events=-1", submit("j3")).Want(400, "events must be")
	viewer.Do("/v1/explain", fact("Job_Started", "j1")).Want(400, "is a fact")
	s.As("").Do("/v1/usage?user=alice", "").Want(401, "")
	s.As("").Do("/v1/explain", submit("j3")).Want(401, "")

	rig.Start(t, "usage", "--server", s.URL, "--data", filepath.Join(s.Dir, "data"), "alice").
		Expect(`(?s)Daily +Today +3 +3 +0 +used up.*May try again at`)
	rig.Start(t, "explain", "--server", s.URL, "--token-file", filepath.Join(s.Dir, "helpdesk.token"), "user=alice", "requestedTime=2h").
		Expect(`(?s)requestedTime=7200.*DENY by Daily.*2 events.*alice +j2 +1.*alice +j1 +2`)
	s.WantCounts(rig.Counts{Events: 3, OpenJobs: 2})
}
