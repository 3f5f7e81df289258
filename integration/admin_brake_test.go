package integration_test

import (
	"errors"
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
	"github.com/heimdall-pdp/heimdall/integration/mockgram"
)

func startJobs(s *rig.Server, jobs ...string) {
	for _, job := range jobs {
		s.Send(sized("alice", job, 1), "ALLOW")
		s.Send(fact("Job_Started", job), "NOT_APPLY")
	}
}

func TestTheBrakeSparesJobsUntilItIsReleased(t *testing.T) {
	s := shell{rig.NewServer(t, watch(notStarted, "0.1 SECOND", "destroy()"), "--brake=2/1h"), t}
	alice := s.StartWithContainer(mockgram.Config{}).User("/CN=Alice")
	api := describe(t, s.Client)
	s.run("actions release", 3, "the brake is not on")
	var jobs []string
	for range 5 {
		jobs = append(jobs, rig.Must(alice.Submit(t.Context(), mockgram.Sleep(time.Hour)))(t))
	}
	awaitAlive := func(want int) {
		t.Helper()
		rig.Await(t, fmt.Sprint(want, " jobs to be left"), func() bool {
			alive := 0
			for _, job := range jobs {
				if _, err := alice.State(t.Context(), job); !errors.Is(err, mockgram.ErrUnknownJob) {
					alive++
				}
			}
			return alive == want
		})
	}
	api.await("GET /v1/status", `"heldBack":3`)
	s.AwaitCounts(rig.Counts{Events: 19, OpenJobs: 3, Instances: 3}) // three for each job, and two for each end
	s.Expect("level=ERROR .*the brake is on")

	// It outlasts the PDP, and only an admin takes it off.
	s.SignalPDP(syscall.SIGKILL)
	s.Expect("the PDP is running again")
	api.await("GET /v1/status", `"heldBack":3`)
	s.run("status", 2, `Brake +ON since 20.* held back: 3 `)
	s.run("jobs --instances", 0, `^ID.*\n(.* held back by the brake\n){3}$`)
	api.want("GET /v1/instances", "", 200, `"heldBack":true`)
	api.want("GET /metrics", "", 200, "\nheimdall_brake_held_instances 3\n")
	api.want("GET /metrics", "", 200, "\nheimdall_brake_on 1\n")
	for _, role := range []string{"viewer", "bridge"} {
		issue(t, s.Client, role, role).Do("/v1/brake/release", "{}").Want(403, "only an admin")
	}
	api.want("POST /v1/brake/release", `{"dryRun":true}`, 400, "unknown member")
	awaitAlive(3)

	// More were held back than the rate allows, and they do not put it on again.
	s.run("actions release", 0, `^The brake is off.*: 3\.\n$`)
	s.Expect(`the brake is released" author=admin`)
	awaitAlive(0)
	s.run("status", 0, "Open jobs")
}
