//go:build live

package cluster_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"testing"

	"github.com/heimdall-pdp/heimdall/integration/internal/rig"
)

const oneJob = `Ended = PastEvents @{.action = "Job_Concluded"};
	Open = PastEvents @{.action = "Submit_Job" AND .job NOT IN Ended.job};
	policy Cap { ?Room: ce.action = "Submit_Job" :: Open.COUNT < 1; }`

func TestAnswersAndTokensAreShared(t *testing.T) {
	s := newSite(t, oneJob)
	s.start()
	leader := s.leader(s.nodes[0])
	others := s.others(leader)

	var made struct{ Token string }
	rig.Check(t, json.Unmarshal([]byte(others[0].Do("/v1/tokens", `{"name":"portal","role":"bridge"}`).Want(http.StatusCreated, "").Body), &made))
	awaitToken := func(nodes []*node, code int) {
		for _, n := range nodes {
			rig.Await(t, fmt.Sprint("the token to get ", code), func() bool {
				return n.As(made.Token).Do("/v1/check", `{"action":"Submit_Job","user":"bo"}`).Code == code
			})
		}
	}
	awaitToken(s.nodes, http.StatusOK)

	// Decided anew, both submissions would get other answers: the engine names the
	// first one's job, and the slot is free again.
	send := func(n *node, event string) rig.Reply { return insist(t, n.As(made.Token), "/v1/events", event) }
	events := []string{`{"id":"a","action":"Submit_Job","user":"bo"}`, `{"id":"b","action":"Submit_Job","user":"bo","job":"b"}`}
	first := []rig.Reply{send(leader, events[0]).Want(200, "ALLOW"), send(leader, events[1]).Want(200, "DENY")}
	send(leader, fmt.Sprintf(`{"id":"c","action":"Job_Concluded","job":%q}`, first[0].Answer().Job)).Want(200, "")
	leader.kill()
	for _, n := range others {
		for i, event := range events {
			if again := send(n, event); again.String() != first[i].String() {
				t.Errorf("%s got %s, and at first %s", event, again, first[i])
			}
		}
		send(n, `{"id":"a","action":"Submit_Job","user":"cy"}`).Want(http.StatusConflict, "")
		n.WantCounts(rig.Counts{Events: 3})
	}

	rig.Start(t, "token", "revoke", "portal", "--server", others[1].URL, "--token-file", others[1].Dir+"/ops.token").Wait(0)
	awaitToken(others, http.StatusUnauthorized)
	leader.Start()
	leader.As(made.Token).Do("/v1/events", events[0]).Want(http.StatusUnauthorized, "")
}
